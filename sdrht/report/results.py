"""The stored results that params.yaml selects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrht.pipeline import store
from sdrht.support.files import read_json

NORM_NAMES = {"l2": "L2", "linf": "L∞"}
SHIFT_NAMES = {
    "clean": "No shift",
    "noise": "Test noise",
    "mean_shift": "Mean shift",
    "contamination": "Flipped labels",
}


@dataclass(frozen=True)
class Setting:
    """`key` identifies the data and sizes, whatever the user named them."""

    experiment: str
    name: str
    key: tuple[Any, ...]
    records: dict[str, Any]

    @property
    def title(self) -> str:
        return f"{self.experiment} {self.name}"

    @property
    def methods(self) -> list[str]:
        """The methods that ran."""
        return [name for name, record in self.records.items() if "trials" in record]

    def values(self, method: str, field: str) -> list[Any]:
        return [trial[field] for trial in self.records[method]["trials"]]

    def errors(self, method: str, rule: str = "mean") -> np.ndarray:
        """Percent, by trial, error type and batch size."""
        return np.array([errors[rule] for errors in self.values(method, "errors")])

    def accuracy(self, method: str, rule: str = "mean") -> np.ndarray:
        return 100 - self.errors(method, rule).mean((1, 2))

    def best_baseline(self) -> str | None:
        baselines = [m for m in self.methods if m != "kde" and not m.startswith("sdrht")]
        return max(baselines, key=lambda method: self.accuracy(method).mean(), default=None)


@dataclass(frozen=True)
class Experiment:
    name: str
    about: dict[str, Any]
    settings: dict[str, Setting]
    attack: dict[str, Any]
    studies: dict[str, Any]

    @property
    def space(self) -> str:
        """What an attack's budget is measured in."""
        if self.about["image_shape"]:
            return "pixels in [0, 1]"
        return "standardised features" if self.about["standardise"] else "the data's own units"

    def attacked(self, method: str, norm: str, field: str = "worst") -> np.ndarray:
        """Accuracy by trial and budget."""
        return np.array([trial[norm][field] for trial in self.attack["methods"][method]])


def load_experiments(names: Sequence[str]) -> list[Experiment]:
    experiments = []
    for name in names:
        evaluated, attack, studies = (
            read_json(store.result_file(stage, name)) for stage in ("evaluate", "attack", "study")
        )
        about, settings = evaluated["about"], {}
        for setting, records in evaluated["settings"].items():
            sizes = about["settings"][setting]
            key = (*about["data"].values(), str(sizes["n"]), sizes["d"])
            settings[setting] = Setting(name, setting, key, records)
        experiments.append(Experiment(name, about, settings, attack, studies))
    return experiments


def study_values(variant: dict[str, Any], condition: str = "clean") -> np.ndarray | None:
    """A study's accuracy in each trial, or None unless every trial ran."""
    if any("not_run" in trial for trial in variant["trials"]):
        return None
    return np.array([trial[condition] for trial in variant["trials"]])
