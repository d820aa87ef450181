"""What the two WDRO solvers share."""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from sdrht.errors import SdrhtError


class Solution(NamedTuple):
    """The optimum, and the (2, n₀ + n₁) weights of both LFDs on the pooled support."""

    objective: float
    weights: np.ndarray


def import_solver(module: str, package: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise SdrhtError(
            f'WDRO needs {package}, which is missing. In a clone of sdrht: pip install ".[wdro]"'
        ) from error
