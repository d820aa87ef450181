"""A transport plan from its logarithm, in the form that multiplies vectors fastest."""

import math
from typing import Any

import numpy as np
import torch
from scipy.sparse import csr_array
from torch import Tensor

from sdrht.support.tensors import LOG2_E

NUMPY_ELEMENTS = 2**15  # On a smaller plan, torch spends most of its time on the calls themselves.
SPARSE_ELEMENTS = 2**18
MAX_SHARE = 1 / 30  # of the entries above the floor, for a sparse plan
TRIAL_ROWS = 32


def plan_of(logs: Tensor, floor: float) -> Any:
    """exp(max(logs, floor)), which may overwrite `logs`. It multiplies what `vector_for` gives."""
    on_cpu = logs.device.type == "cpu"
    if on_cpu and logs.numel() <= NUMPY_ELEMENTS:
        return np.exp(logs.clamp_(min=floor).numpy())
    is_large = on_cpu and logs.numel() >= SPARSE_ELEMENTS
    if is_large and (logs[:: max(1, len(logs) // TRIAL_ROWS)] > floor).float().mean() <= MAX_SHARE:
        return _Sparse(logs.numpy(), floor)
    return logs.clamp_(min=floor).mul_(LOG2_E).exp2_()


def vector_for(plan: Any, vector: Tensor) -> Any:
    return vector if torch.is_tensor(plan) else vector.numpy()


class _Sparse:
    """The floor everywhere, plus the few entries' excess over it. A small ε gives such plans."""

    __array_ufunc__ = None  # so that NumPy leaves `vector @ self` to this class

    def __init__(self, logs: np.ndarray, floor: float) -> None:
        (count, width), self.floor = logs.shape, math.exp(floor)
        places = np.flatnonzero(~(logs <= floor))
        starts = places.searchsorted(width * np.arange(count + 1))
        excess = np.exp(logs.take(places)) - self.floor
        self.rows = csr_array((excess, places % width, starts), shape=logs.shape)
        self.columns = self.rows.T

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return self.rows @ vector + self.floor * vector.sum()

    def __rmatmul__(self, vector: np.ndarray) -> np.ndarray:
        return self.columns @ vector + self.floor * vector.sum()
