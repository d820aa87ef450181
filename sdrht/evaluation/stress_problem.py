"""A detector and its rows, as a margin over the standardised columns that can move."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from sdrht.errors import InputError
from sdrht.evaluation.arguments import margins
from sdrht.evaluation.space import RawSpace
from sdrht.evaluation.stress_training import Margin, mean_descent
from sdrht.evaluation.wrappers import differentiable
from sdrht.inference.hypotheses import hypotheses_of
from sdrht.support.spread import are_wild, moments, usual_cells
from sdrht.tabular import frames

MAX_KERNELS = 2000  # of each class


class Problem:
    """`scale` is the deviation of the scores within a class."""

    def __init__(
        self, detector: Any, X: Any, y: Any, bounds: Any, generator: torch.Generator
    ) -> None:
        self.target, self.space = differentiable(detector, X, "worst_case")
        self.X, rows = X, self.space.rows
        classes = range(len(self.target.classes_))
        hypotheses = hypotheses_of(y, self.target.classes_, len(rows))
        members = [np.flatnonzero(hypotheses == k) for k in classes]
        if not all(map(len, members)):
            raise InputError(f"y needs rows of every class: {self.target.classes_.tolist()}.")
        orders = (torch.randperm(len(own), generator=generator)[:MAX_KERNELS] for own in members)
        self.members = [own[order.numpy()] for own, order in zip(members, orders, strict=True)]
        raw = self._raw_columns()
        usual = usual_cells(raw)
        varies = np.fmax.reduce(raw) > np.fmin.reduce(raw)
        if not varies.any():
            raise InputError("No column of X holds numbers that vary, so nothing can move.")
        self.moving = np.flatnonzero(self.space.movable)[varies]
        self.places = [place for place, own in zip(self.space.places, varies, strict=True) if own]
        self.raw_moments = moments(raw[:, varies], usual[:, varies])
        # The space's own units differ from the user's if the model's encoding standardises.
        own_moments = moments(rows[:, self.moving], usual[:, varies])
        self.centre, self.spread = map(torch.tensor, own_moments)
        limits = self.space.bounds(bounds) or np.full((2, rows.shape[1]), [[-np.inf], [np.inf]])
        self.limits = (torch.tensor(np.array(limits)[:, self.moving]) - self.centre) / self.spread
        self.bounds = np.array(limits)[:, self.moving]
        with torch.no_grad():
            leads = [self._margins(k, torch.from_numpy(rows[self.members[k]])) for k in classes]
        leads = [own[~torch.from_numpy(are_wild(own.numpy()))] for own in leads]
        within = sum(own.var(correction=0) for own in leads) / len(leads)
        size = float(torch.cat(leads).square().mean().sqrt())
        self.scale = max(float(within) ** 0.5, size / 4) or 1.0
        if not any(self.descent(k).any() for k in classes):
            raise InputError(
                f"{detector!r} has no gradient at these rows, which worst_case needs: its score is "
                "flat there. Use another method, or one with no threshold."
            )

    def centres(self, k: int) -> Tensor:
        rows = torch.from_numpy(self.space.rows[self.members[k]][:, self.moving])
        return (rows - self.centre) / self.spread

    def margin(self, k: int) -> Margin:
        whole, columns = (
            torch.from_numpy(self.space.rows[self.members[k]]),
            torch.tensor(self.moving),
        )

        def margin(z: Tensor, rows: Tensor) -> Tensor:
            numbers = z.clamp(*self.limits) * self.spread + self.centre
            return self._margins(k, whole[rows].index_copy(1, columns, numbers), rows.numpy())

        return margin

    def _margins(self, k: int, moved: Tensor, rows: np.ndarray | slice = slice(None)) -> Tensor:
        """Of class k's members at `rows`, once they have moved."""
        origins = self.space.rows[self.members[k][rows]]
        return margins(self.target._held_out_score(moved, origins), torch.full((len(moved),), k))

    def descent(self, k: int) -> Tensor:
        return mean_descent(self.margin(k), z := self.centres(k), torch.arange(len(z)))

    def layout(self) -> dict[str, Any]:
        """What a `WorstCase` keeps of `X`."""
        centre, spread = self.raw_moments
        limits = self.bounds
        if not np.allclose(spread, self.spread, rtol=1e-9, atol=0):
            limits = self.limits.numpy() * spread + centre
        if not frames.is_frame(self.X):
            names, columns = None, self.places
            examples = [np.asarray(self.X, dtype=np.float64)[own] for own in self.members]
        else:
            frame = frames.as_pandas(self.X)
            names = [_plain(name) for name in frame.columns]
            columns = [names[place] for place in self.places]
            examples = [
                np.vectorize(_plain, [object])(frame.iloc[own].to_numpy(object))
                for own in self.members
            ]
        shape: dict[str, Any] = {"columns": columns, "names": names, "examples": examples}
        if names is not None:
            shape["library"] = frames.library_of(self.X)
        return shape | {"centre": centre, "spread": spread, "limits": limits}

    def _raw_columns(self) -> np.ndarray:
        """The movable columns in the user's units, with NaN for a missing cell."""
        space = self.space
        if isinstance(space, RawSpace):
            return np.where(space.missing, np.nan, space.rows[:, space.movable])
        if (encoding := space.encoding) is None:
            return space.given(space.rows)[:, space.movable]
        cells = frames.read(frames.as_pandas(self.X), encoding).values
        return cells[:, encoding.sources[space.movable]]


def _plain(value: Any) -> Any:
    """A cell as a model file can hold it."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    return value if isinstance(value, bool | int | float | str) else str(value)
