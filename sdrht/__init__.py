"""Sinkhorn distributionally robust hypothesis testing."""

from typing import TYPE_CHECKING

from sdrht.support.lazy import exporter

if TYPE_CHECKING:
    from sdrht.detector import load
    from sdrht.dual.estimator import DualSDRHT
    from sdrht.robust.estimator import SDRHT

__version__ = "0.1.0"
__all__ = ["SDRHT", "DualSDRHT", "load"]
__getattr__ = exporter(
    __name__, {"SDRHT": "robust.estimator", "DualSDRHT": "dual.estimator", "load": "detector"}
)
