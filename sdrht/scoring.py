"""The part of every detector that takes a user's rows to its score."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted, validate_data
from torch import Tensor

from sdrht.component import Component
from sdrht.errors import InputError
from sdrht.inference.testing import too_far
from sdrht.support.budgets import in_column_order
from sdrht.support.chunks import map_chunks
from sdrht.support.torch_state import torch_defaults
from sdrht.tabular import frames
from sdrht.tabular.features import Encoded, Encoding


class RowScoring:
    _scores_side_by_side: bool = False  # whether several threads may call `score_`
    score_: Component
    encoding_: Encoding
    n_features_in_: int

    def _map_rows(self, function: Callable[[Tensor], Tensor], X: ArrayLike) -> np.ndarray:
        return self._map_checked(function, self._rows(X))

    def _map_checked(self, function: Callable[[Tensor], Tensor], rows: np.ndarray) -> np.ndarray:
        """Apply `function` a chunk at a time, so that working memory is independent of the rows."""
        device, result = self._score_device(), None

        def at(part: slice) -> np.ndarray:
            with torch_defaults(grad=False):
                chunk = torch.from_numpy(np.array(rows[part], dtype=np.float64, order="C"))
                return function(chunk.to(device)).cpu().numpy()

        side_by_side = self._scores_side_by_side and device.type == "cpu"
        for part, values in map_chunks(at, rows.shape, side_by_side):
            if result is None:
                result = np.empty((len(rows), *values.shape[1:]))
            result[part] = values
        assert result is not None
        if not np.isfinite(result).all():
            raise too_far(np.argwhere(~np.isfinite(result))[0, 0])
        return result

    def _rows(self, X: ArrayLike) -> np.ndarray:
        """`X` as the finite numbers that the score takes."""
        return self._encoded(X).values

    def _encoded(self, X: Any) -> Encoded:
        check_is_fitted(self)
        if isinstance(X, Encoded):
            return X
        is_frame = frames.is_frame(X)
        if not self.encoding_.named:
            return Encoded(validate_data(self, X, dtype=[np.float64, np.float32], reset=False))
        if is_frame:
            table = frames.encode(X, self.encoding_)
        else:
            if not self.encoding_.numeric.all():
                frames.require_encoded(X, self.encoding_)
            table = Encoded(X)
        rows = check_array(
            table.values, dtype=[np.float64, np.float32], estimator=self, input_name="X"
        )
        if rows.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {rows.shape[1]} features, but the model takes {self.n_features_in_}. "
                "Give a data frame with the columns in feature_names_in_."
            )
        rows = rows if is_frame else self.encoding_.standardised(rows)
        if table.missing is None:
            table = Encoded(
                rows, self.encoding_, np.zeros((len(rows), len(self.encoding_.names)), bool)
            )
        return replace(table, values=rows)

    def _by_feature(self, name: str, value: Any) -> Any:
        """A value for each of a data frame's columns, as one for each encoded column."""
        encoding = self.encoding_
        names = encoding.names if encoding.named else []
        value = in_column_order(name, value, names, encoding.categories)
        if names and np.shape(value) != (self.n_features_in_,):
            for layout in (names, *encoding.layouts):  # It may count columns that were left out.
                if np.shape(value) == (len(layout),):
                    return np.asarray(value)[list(map(layout.index, names))][encoding.sources]
        return value

    def _score_device(self) -> torch.device:
        return self.score_.first_device()
