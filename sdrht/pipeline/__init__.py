"""The params, the runner, the work of each stage, and access to a run's results."""

from typing import TYPE_CHECKING

from sdrht.support.lazy import exporter

if TYPE_CHECKING:
    from sdrht.pipeline.results import load_results, load_trial

__all__ = ["load_results", "load_trial"]
__getattr__ = exporter(__name__, dict.fromkeys(__all__, "results"))
