"""The `data` entry for rows that a user's own function returns."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sdrht.datasets.pool import Pool
from sdrht.errors import InputError
from sdrht.support.imports import import_object
from sdrht.support.schema import Section


class Function(Section):
    """`function(**options)` returns rows and their labels. The label that sorts first is H0.

    If it is `simulated`, each trial calls it twice, with `seed`, `sizes` and `training` too.
    """

    kind: Literal["python"]
    function: str
    options: dict[str, Any] = Field(default_factory=dict)
    simulated: bool = False
    credit: str = "Your own data"

    def resolve(self) -> Callable[..., Any]:
        found = import_object("function", self.function)
        if not callable(found):
            raise InputError(f"{self.function} is not a function. Name one, as in mine.load.")
        return found

    def fetch(self, cache: Path) -> Pool:
        if self.simulated:
            return Pool.generated(self.function, self.credit)
        return self._called().without_repeats()

    def simulate(self, seed: int, sizes: tuple[int, int], training: bool) -> np.ndarray:
        """The rows of H0, and then those of H1."""
        pool = self._called(seed=seed, sizes=sizes, training=training)
        if (counts := tuple(np.bincount(pool.labels).tolist())) != sizes:
            raise InputError(f"{self.function} gave {counts} rows of the classes. Return {sizes}.")
        return pool.X[np.argsort(pool.labels, kind="stable")]

    def _called(self, **arguments: Any) -> Pool:
        load = self.resolve()
        try:
            returned = load(**self.options | arguments)
        except Exception as error:
            raise InputError(
                f"{self.function} failed with {error!r}. Mend it, or its options."
            ) from error
        try:
            rows, labels = returned
            X = np.array(rows, dtype=np.float64)
            classes, y = np.unique(labels, return_inverse=True)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.function} must return (X, y): rows of numbers, and their labels ({error})."
            ) from error
        if len(classes) != 2:
            raise InputError(f"{self.function} gave {len(classes)} classes. Return rows of two.")
        if not X.size or not np.isfinite(X).all():
            raise InputError(f"{self.function} gave missing or infinite values. Fill or drop them.")
        return Pool(X, y.astype(np.int64), self.function, self.credit)
