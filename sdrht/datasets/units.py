"""The map from a data set's own units to the rows that a trial's methods see."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sdrht.errors import InputError
from sdrht.tabular import frames
from sdrht.tabular.features import Encoding, positional_name


@dataclass(frozen=True, eq=False)
class TrialUnits:
    """A method sees (x − centre) / spread, after `fills` has replaced each missing number.

    For a table, `columns` has its `names`, each category's `levels`, and its `layouts`.

    >>> units = TrialUnits.learn(np.array([[1.0], [5.0]]), standardise=True)
    >>> units.transform([[7.0], [np.nan]]).tolist(), units.inverse_transform([[2.0]]).tolist()
    ([[2.0], [0.0]], [[7.0]])
    """

    centre: np.ndarray
    spread: np.ndarray
    fills: np.ndarray
    columns: dict[str, Any] | None = None

    @classmethod
    def learn(
        cls, training: np.ndarray, standardise: bool, columns: dict[str, Any] | None = None
    ) -> Self:
        known = np.where(np.isnan(training).all(0), 0, training)
        fills = np.nanmedian(known, 0) if np.isnan(known).any() else np.median(known, 0)
        if not standardise:
            return cls(np.zeros_like(fills), np.ones_like(fills), fills, columns)
        filled = np.where(np.isnan(training), fills, training)
        spread = np.where(np.ptp(filled, axis=0) > 0, filled.std(0), 1)
        return cls(filled.mean(0), spread, fills, columns)

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Raw rows as the model takes them. A data frame's columns are matched by name."""
        if frames.is_frame(X) and self.columns is not None:
            return frames.encode(X, self.encoding()).values
        rows = self._checked(X)
        return (np.where(np.isnan(rows), self.fills, rows) - self.centre) / self.spread

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """The model's rows, such as its samples, in the data's own units."""
        return self._checked(X) * self.spread + self.centre

    def encoding(self) -> Encoding:
        """The same map, in the form that a model file keeps."""
        names = list(map(positional_name, range(len(self.fills))))
        columns = self.columns or {"names": names, "levels": [None] * len(names)}
        plain = Encoding(**columns, fills=np.full(len(columns["names"]), np.nan))
        # A missing category stays NaN, and so is 0 in each of its columns.
        plain.fills[plain.sources[plain.numeric]] = self.fills[plain.numeric]
        return replace(plain, centre=self.centre, spread=self.spread)

    def _checked(self, X: ArrayLike) -> np.ndarray:
        rows = np.asarray(X, dtype=np.float64)
        if rows.shape[1:] != self.fills.shape:
            raise InputError(f"X has shape {rows.shape}. Give rows of {len(self.fills)} numbers.")
        return rows
