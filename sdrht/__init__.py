"""Sinkhorn distributionally robust hypothesis testing."""

from typing import TYPE_CHECKING

from sdrht.support.lazy import exporter

if TYPE_CHECKING:
    from sdrht.dual.estimator import DualSDRHT
    from sdrht.evaluation.stress import worst_case
    from sdrht.flows.networks import ICNN, ConvexNetwork, HyCNN
    from sdrht.inference.cross import cross_calibrate
    from sdrht.kernel.estimator import KernelDetector
    from sdrht.loading import load
    from sdrht.robust.estimator import SDRHT

__version__ = "0.2.0"
__all__ = [
    "ICNN",
    "SDRHT",
    "ConvexNetwork",
    "DualSDRHT",
    "HyCNN",
    "KernelDetector",
    "cross_calibrate",
    "load",
    "worst_case",
]
__getattr__ = exporter(
    __name__,
    {"SDRHT": "robust.estimator", "DualSDRHT": "dual.estimator", "load": "loading"}
    | {"cross_calibrate": "inference.cross", "worst_case": "evaluation.stress"}
    | {"KernelDetector": "kernel.estimator"}
    | dict.fromkeys(("ConvexNetwork", "HyCNN", "ICNN"), "flows.networks"),
)
