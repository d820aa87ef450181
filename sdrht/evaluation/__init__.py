"""Batch rules, p-values, attacks and intervals, for anything that keeps the detector contract."""

from typing import TYPE_CHECKING

from sdrht.support.lazy import exporter

if TYPE_CHECKING:
    from sdrht.evaluation.attacks import pgd
    from sdrht.evaluation.finite_differences import spsa

__all__ = ["pgd", "spsa"]
__getattr__ = exporter(__name__, {"pgd": "attacks", "spsa": "finite_differences"})
