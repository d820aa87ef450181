"""Flow-based distributionally robust classification."""

from sdrht.baselines.fdro.estimator import FDRO

__all__ = ["FDRO"]
