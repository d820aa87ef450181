"""The stored results that params.yaml selects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit
from scipy.stats import rankdata

from sdrht.errors import SdrhtError
from sdrht.pipeline import store
from sdrht.report.choices import against, shown
from sdrht.report.names import BASELINES, experiment_title, sizes_in_words
from sdrht.support.files import read_json

TRUTH = "truth"  # the row of the true likelihood ratio, which competes with nothing
ORIGIN = {"source": "Source", "credit": "Credit", "rows": "Rows", "sha256": "Hash"}
NORM_NAMES = {"l2": "L2", "linf": "L∞"}
SHIFT_NAMES = {
    "clean": "No shift",
    "noise": "Test noise",
    "mean_shift": "Mean shift",
    "contamination": "Flipped labels",
    "worst_case": "Worst case",
    "same_shift": "Same-sized shift",
    "same_noise": "Same-sized noise",
}


@dataclass(frozen=True)
class Setting:
    """`key` identifies the data and sizes, whatever the user named them.

    A suite's records take its `tables` in turn.
    """

    experiment: str
    name: str
    key: tuple[Any, ...]
    records: dict[str, Any]
    tables: Sequence[str] = ()
    sizes: str = ""

    @property
    def label(self) -> str:
        """The names in params.yaml."""
        return f"{self.experiment} {self.name}"

    @property
    def title(self) -> str:
        return f"{experiment_title(self.experiment, self.key)}, {self.sizes or self.name}"

    @property
    def methods(self) -> list[str]:
        """The methods that ran."""
        return [name for name, record in self.records.items() if "trials" in record]

    def values(self, method: str, field: str) -> list[Any]:
        return [trial[field] for trial in self.records[method]["trials"]]

    def errors(self, method: str, rule: str = "mean") -> np.ndarray:
        """Percent, by trial, error type and batch size.

        In a suite each table's trials are moved to the mean over the tables, so that an interval
        shows the noise of the draws and not how the tables differ.
        """
        errors = self._errors_by_table(method, rule)
        if not self.tables or len(errors) == 1:
            return errors.mean(1)
        turns, tables = errors.shape[:2]
        # Each table's own mean costs a degree of freedom, which a plain interval would not count.
        plain, left = turns * tables - 1, (turns - 1) * tables
        widening = (plain / left) ** 0.5 * stdtrit(left, 0.975) / stdtrit(plain, 0.975)
        noise = widening * (errors - errors.mean(0))
        return np.concatenate(errors.mean((0, 1)) + noise)

    def accuracy_by_table(self, method: str) -> np.ndarray:
        """By trial and table."""
        return 100 - self._errors_by_table(method, "mean").mean((2, 3))

    def average_ranks(self) -> dict[str, float]:
        """Each table ranks the methods' mean accuracies from 1, and ties share their places."""
        means = [self.accuracy_by_table(method).mean(0).round(6) for method in self.methods]
        ranks = rankdata(np.negative(means), axis=0).mean(1) if means else []
        return dict(zip(self.methods, ranks, strict=True))

    def _errors_by_table(self, method: str, rule: str) -> np.ndarray:
        errors = np.array([errors[rule] for errors in self.values(method, "errors")])
        return errors.reshape(-1, len(self.tables) or 1, *errors.shape[1:])

    def accuracy(self, method: str, rule: str = "mean") -> np.ndarray:
        return 100 - self.errors(method, rule).mean((1, 2))

    def best_baseline(self) -> str | None:
        """The built-in rival with the highest mean, other than the yardstick."""
        baselines = [m for m in self.methods if m in BASELINES and m != against(self.methods)]
        return max(baselines, key=lambda method: self.accuracy(method).mean(), default=None)


@dataclass(frozen=True)
class Experiment:
    name: str
    about: dict[str, Any]
    settings: dict[str, Setting]
    attack: dict[str, Any]
    studies: dict[str, Any]

    @property
    def title(self) -> str:
        return experiment_title(self.name, next(iter(self.settings.values())).key)

    @property
    def space(self) -> str:
        """What an attack's budget is measured in."""
        if self.about["image_shape"]:
            return "pixels in [0, 1]"
        return "standardised features" if self.about["standardise"] else "the data's own units"

    @property
    def methods(self) -> list[str]:
        """Those that any setting lists."""
        return list(dict.fromkeys(m for setting in self.settings.values() for m in setting.records))

    @property
    def kind(self) -> str:
        return next(iter(self.settings.values())).key[0]

    def as_shown(self) -> "Experiment":
        """With only the methods that the user chose to show."""

        def kept(by_method: dict[str, Any]) -> dict[str, Any]:
            return {method: by_method[method] for method in shown(by_method)}

        def attacked(results: dict[str, Any]) -> dict[str, Any]:
            return (
                results | {"methods": kept(results["methods"])} if "methods" in results else results
            )

        attack = attacked(self.attack)
        if "spsa" in attack:
            attack = {key: own for key, own in attack.items() if key != "spsa"}
            attack |= {"spsa": weak} if (weak := attacked(self.attack["spsa"]))["methods"] else {}
        studies = {
            name: study | {"variants": variants}
            for name, study in self.studies.items()
            if (variants := [own for own in study["variants"] if shown([own["method"]])])
        }
        settings = {k: replace(own, records=kept(own.records)) for k, own in self.settings.items()}
        return replace(self, settings=settings, attack=attack, studies=studies)

    def with_field(self, norm: str, field: str) -> list[str]:
        """The attacked methods whose results have it."""
        return [m for m, trials in self.attack["methods"].items() if field in trials[0][norm]]

    def attacked(self, method: str, norm: str, field: str = "worst") -> np.ndarray:
        """Accuracy by trial and budget."""
        return np.array([trial[norm][field] for trial in self.attack["methods"][method]])

    def under_spsa(self, method: str, norm: str) -> np.ndarray:
        """Accuracy under the method's own rule, by trial, and by budget from 0."""
        trials = self.attack["spsa"]["methods"][method]
        return np.array([trial[norm][trial["rule"]] for trial in trials])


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
            tables = about.get("tables", {}).get(setting, ())
            settings[setting] = Setting(name, setting, key, records, tables, sizes_in_words(sizes))
        experiments.append(Experiment(name, about, settings, attack, studies))
        check_certificates(experiments[-1])
    return experiments


def check_certificates(experiment: Experiment) -> None:
    """No attack can get below a sound bound, in any trial or at any budget."""
    for norm in experiment.attack.get("budgets", ()):
        for method in experiment.with_field(norm, "certified"):
            excess = experiment.attacked(method, norm, "certified") - experiment.attacked(
                method, norm
            )
            if excess.max() > 1e-9:
                raise SdrhtError(
                    f"On {experiment.name}, the certified {norm} accuracy of {method} exceeds its "
                    f"accuracy under attack by {excess.max():.2g} points. Its score_bounds are "
                    "unsound: correct them, or take the method out of params.yaml."
                )


def study_values(variant: dict[str, Any], condition: str = "clean") -> np.ndarray | None:
    """A study's accuracy in each trial, or None unless every trial ran."""
    if any("not_run" in trial for trial in variant["trials"]):
        return None
    return np.array([trial[condition] for trial in variant["trials"]])
