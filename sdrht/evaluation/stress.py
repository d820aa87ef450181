"""The worst case for any detector with a gradient: a map for each class, and its distribution."""

import math
import os
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from sdrht.component import Component
from sdrht.errors import InputError
from sdrht.evaluation.arguments import seed_of
from sdrht.evaluation.stress_problem import Problem
from sdrht.evaluation.stress_training import learn_map
from sdrht.flows.pushforward import Pushforward
from sdrht.robust.limits import check_sample_size
from sdrht.support import storage
from sdrht.support.chunks import CHUNK_ROWS
from sdrht.support.files import write_bytes
from sdrht.support.torch_state import one_thread, torch_defaults
from sdrht.tabular import frames
from sdrht.tabular.features import Encoding


@torch_defaults()
def worst_case(
    detector: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    distance: float = 0.15,
    bounds: tuple[Any, Any] | None = None,
    random_state: int | np.random.RandomState | np.random.Generator | None = 0,
) -> "WorstCase":
    """Learn how each class can move, within `distance`, to mislead `detector` most.

    For each hypothesis k it maximises E[loss_k(∇f_k(z))] over convex f_k, where z is drawn from
    narrow kernels on that class's rows. This is the inner problem of Zhang, Liu and Wang. A
    `KernelDetector` scores each of its own training rows by a model that did not see that row.

    Parameters
    ----------
    detector : fitted estimator
        A method with a gradient, alone or inside scikit-learn's pipelines and searches.
    X : array or data frame of shape (n_rows, n_features)
        Rows of every class, as the model takes them. Categories and constant columns never move.
    y : array of shape (n_rows,)
        Their true labels.
    distance : float, default=0.15
        The root mean square of a move, over rows and columns, in each column's deviations in `X`.
        Those leave out wild cells and codes, such as -999.
    bounds : (lowest, highest) or None, default=None
        Moved and sampled rows are clipped to these. Each is a number, one for each column, a
        Series or dict by name, or None.
    random_state : int, RandomState, Generator or None, default=0
        The seed of training.

    Returns
    -------
    WorstCase
        With `transport`, `sample`, `log_density` and `save`.

    Examples
    --------
    >>> from sdrht.baselines import LR
    >>> y = np.arange(100) % 2
    >>> X = np.random.default_rng(0).normal(size=(100, 2)) + 2 * y[:, None]
    >>> model = LR().fit(X, y)
    >>> moved = worst_case(model, X, y, distance=0.5).transport(X[y == 0], 0)
    >>> bool(model.predict(moved).mean() > 3 * model.predict(X[y == 0]).mean())
    True
    """
    if not isinstance(distance, Real) or not 0 < float(distance) < math.inf:
        raise InputError(f"distance is {distance!r}. Give a positive number, such as 0.15.")
    generator = torch.Generator().manual_seed(seed_of(random_state))
    with one_thread():  # Its batches are small, however many rows there are.
        problem = Problem(detector, X, y, bounds, generator)
        maps = [
            learn_map(problem.margin(k), problem.centres(k), distance, problem.scale, generator)
            for k in range(len(problem.members))
        ]
    return WorstCase(maps, float(distance), **problem.layout())


class WorstCase(Component):
    """What `worst_case` returns. `sdrht.load` reads what its `save` wrote.

    Attributes
    ----------
    distance : float
        The distance that was asked for.
    columns : list
        The columns that move: their names in a data frame, or their places in an array.
    spread : array
        Their deviations, in which `distance` is measured.
    """

    def __init__(
        self,
        maps: Sequence[Pushforward],
        distance: float,
        columns: list[Any],
        centre: np.ndarray,
        spread: np.ndarray,
        limits: np.ndarray,
        names: list[Any] | None,
        examples: list[np.ndarray],
        library: str = "pandas",
    ) -> None:
        """`examples` has, by class, the row that each kernel sits on. `names` are a frame's."""
        super().__init__()
        self.maps, self.distance, self.columns = nn.ModuleList(maps), distance, columns
        self.centre, self.spread, self.limits = centre, spread, limits
        self.names, self.examples, self.library = names, examples, library

    def transport(self, X: ArrayLike, k: int) -> Any:
        """Move rows of one class to their worst case.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows, with the columns that `worst_case` was given. A missing cell stays missing.
        k : int
            Their class's place in the detector's `classes_`, such as 0 for H0.

        Returns
        -------
        array or data frame
            A moved copy of `X`, in its own units and form.
        """
        lfd, (rows, places) = self._map(k), self._numbers(X)
        self._move(lfd, rows, places)
        if not frames.is_frame(X):
            return rows
        frame = frames.as_pandas(X)
        targets = (
            places if self.names is None else frames.find_columns(frame.columns, self._wanted())
        )
        return frames.with_numbers(X, frame, dict(zip(targets, rows[:, places].T, strict=True)))

    @torch_defaults(grad=False)
    def sample(self, n: int, k: int, random_state: int | None = None) -> Any:
        """Draw from one class's worst-case distribution.

        Parameters
        ----------
        n : int
            The number of rows.
        k : int
            The class's place in the detector's `classes_`, such as 0 for H0.
        random_state : int or None, default=None
            The seed. Without it, each call differs.

        Returns
        -------
        array or data frame
            As `worst_case` was given. Each has the categories of the row that it was drawn near.
        """
        lfd = self._map(k)
        check_sample_size(n, self.examples[k].shape[1])
        rng, mixture = np.random.default_rng(seed_of(random_state)), lfd.mixture
        chosen = rng.integers(len(mixture.centres), size=n)
        noise = rng.normal(0, mixture.variance**0.5, (n, len(self.columns)))
        rows = self.examples[k][chosen]
        rows[:, self._places()] = (
            mixture.centres.numpy()[chosen] + noise
        ) * self.spread + self.centre
        self._move(lfd, rows, self._places())
        if self.names is None:
            return rows
        return frames.in_library(
            self.library, pd.DataFrame(rows, columns=self.names).infer_objects()
        )

    def log_density(self, X: ArrayLike, k: int) -> np.ndarray:
        """The log-density of the columns that move, before any clipping.

        Parameters
        ----------
        X : array or data frame of shape (n_rows, n_features)
            The rows.
        k : int
            The class's place in the detector's `classes_`, such as 0 for H0.

        Returns
        -------
        array of shape (n_rows,)
            log p_k, in the units of `X`.
        """
        lfd, (rows, places) = self._map(k), self._numbers(X)
        if np.isnan(rows[:, places].astype(float)).any():
            raise InputError(
                "A row with a missing number has no density. Fill it, or drop the row."
            )
        with torch_defaults(grad=False):
            parts = [lfd.log_density(z) for _, z in self._standardised(rows, places)]
        return torch.cat(parts).numpy() - np.log(self.spread).sum()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as a model file, which holds the rows of `X` but not the detector.

        Parameters
        ----------
        path : str or path
            The file to write, which `sdrht.load` reads.
        """
        write_bytes(path, storage.dumps({"component": self}))

    def _map(self, k: int) -> Any:
        if k not in range(len(self.maps)):
            raise InputError(
                f"k is {k!r}. Give 0 for H0, or another place up to {len(self.maps) - 1}."
            )
        return self.maps[int(k)]

    def _wanted(self) -> Encoding:
        return Encoding.plain(list(map(str, self.columns)))

    def _places(self) -> list[int]:
        return self.columns if self.names is None else list(map(self.names.index, self.columns))

    def _numbers(self, X: Any) -> tuple[np.ndarray, list[int]]:
        """A copy of the rows, and the places in it of the columns that move."""
        if self.names is not None and frames.is_frame(X):
            numbers = frames.read(frames.as_pandas(X), self._wanted()).values
            return numbers, list(range(len(self.columns)))
        given, width = np.asarray(X), self.examples[0].shape[1]
        if given.shape[1:] != (width,) or not len(given):
            raise InputError(f"X has shape {given.shape}. Give rows of {width} columns, as before.")
        return given.astype(object if given.dtype.kind in "OU" else np.float64), self._places()

    def _standardised(self, rows: np.ndarray, places: list[int]) -> Iterator[tuple[slice, Tensor]]:
        """A chunk at a time, so that working memory does not grow with the rows."""
        for start in range(0, len(rows), CHUNK_ROWS):
            part = slice(start, start + CHUNK_ROWS)
            if np.isinf(numbers := rows[part, places].astype(np.float64)).any():
                raise InputError("X has an infinite value. Correct it, or make it missing.")
            yield part, torch.from_numpy((numbers - self.centre) / self.spread)

    @torch_defaults(grad=False)
    def _move(self, lfd: Pushforward, rows: np.ndarray, places: list[int]) -> None:
        for part, z in self._standardised(rows, places):
            moved = lfd.transport(z.nan_to_num()).where(~z.isnan(), torch.nan).numpy()
            rows[part, places] = np.clip(moved * self.spread + self.centre, *self.limits)
