"""The Wasserstein distributionally robust test."""

from sdrht.baselines.wdro.estimator import WDRO

__all__ = ["WDRO"]
