"""The conic Sinkhorn test, which the paper sets out to replace."""

from sdrht.baselines.conic.estimator import ConicSDRHT

__all__ = ["ConicSDRHT"]
