"""A run's tidy rows, and the few ways in which the report groups them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sdrht.latent.result import Trajectories, load
from sdrht.pipeline.methods import Variant
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import COLUMNS, Store
from sdrht.report.choices import against, shown
from sdrht.report.names import BASELINES, EXPERIMENTS, sizes_in_words
from sdrht.support.files import reading

Samples = dict[Any, np.ndarray]  # each trial's figure, by some key


def pick(rows: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows with those labels. A list allows any of its values."""
    kept = np.ones(len(rows), bool)
    for name, value in wanted.items():
        kept &= rows[name].isin(value if isinstance(value, list) else [value]).to_numpy()
    return rows[kept]


def distinct(rows: pd.DataFrame, column: str) -> list[Any]:
    return rows[column].drop_duplicates().tolist()


def texts(rows: pd.DataFrame, key: str, column: str = "text") -> dict[Any, str]:
    return dict(zip(rows[key], rows[column], strict=True))


def about(rows: pd.DataFrame) -> dict[str, Any]:
    """What a stage recorded of how it ran."""
    return json.loads(pick(rows, metric="about")["text"].iloc[0])


def samples(rows: pd.DataFrame, *by: str) -> Samples:
    """For each value of the columns `by`, every trial's mean."""
    means = rows.groupby([*by, "trial"], sort=False)["value"].mean().reset_index()
    values, tables = means["value"].to_numpy(), rows["table"].nunique()
    groups = means.groupby(list(by) if by[1:] else by[0], sort=False).indices
    in_order = sorted(groups.items(), key=lambda group: group[1][0])
    return {key: within_tables(values[places], tables) for key, places in in_order}


def within_tables(values: np.ndarray, tables: int) -> np.ndarray:
    """A suite's trials take its tables in turn. Move each table's to the mean over the tables.

    An interval then shows the noise of the draws, and not how the tables differ.
    """
    turns, rest = divmod(len(values), tables)
    if tables == 1 or turns < 2 or rest:
        return values
    by_table = values.reshape(turns, tables)
    # Each table's own mean costs a degree of freedom, which a plain interval would not count.
    plain, left = len(values) - 1, len(values) - tables
    widening = (plain / left) ** 0.5 * stdtrit(left, 0.975) / stdtrit(plain, 0.975)
    return values.mean() + widening * (by_table - by_table.mean(0)).ravel()


@dataclass(frozen=True, eq=False)
class Setting:
    experiment: str
    name: str
    rows: pd.DataFrame

    def study(self, name: str, **wanted: Any) -> pd.DataFrame:
        return pick(self.rows, study=name, **wanted)

    @cached_property
    def about(self) -> dict[str, Any]:
        return about(self.study("clean"))

    @property
    def kind(self) -> str:
        return self.about["data"]["kind"]

    @property
    def key(self) -> tuple[Any, ...]:
        """It identifies the data and the sizes, whatever the user named them."""
        data = self.about["data"].values() if self.about.get("mirrored", True) else ()
        return (*data, str(self.about["n"]), self.about["d"])

    @property
    def data_title(self) -> str:
        return EXPERIMENTS.get((self.experiment, self.kind), self.experiment)

    @property
    def title(self) -> str:
        return f"{self.data_title}, {sizes_in_words(self.about)}"

    @property
    def space(self) -> str:
        """What an attack's budget is measured in."""
        if self.about["image_shape"]:
            return "pixels in [0, 1]"
        return "standardised features" if self.about["standardise"] else "the data's own units"

    @cached_property
    def listed(self) -> list[str]:
        return distinct(self.study("clean", metric=["model", "not_run"]), "method")

    @cached_property
    def rules(self) -> dict[str, str]:
        """The methods that ran, each with its own rule under the paper's protocol."""
        return texts(self.study("clean", metric="model"), "method", "rule")

    @property
    def methods(self) -> list[str]:
        return list(self.rules)

    @property
    def not_run(self) -> dict[str, str]:
        return texts(self.study("clean", metric="not_run"), "method")

    def accuracy(self, rule: str = "mean") -> Samples:
        return samples(self.study("clean", metric="accuracy", rule=rule), "method")

    def errors(self, **wanted: Any) -> pd.DataFrame:
        return self.study("clean", metric=["type1_error", "type2_error"], **wanted)

    def threats(self, **wanted: Any) -> pd.DataFrame:
        """The shift study's rows of the methods as they are, where every trial ran."""
        plain = [Variant(method=method).model_dump_json() for method in self.methods]
        rows = self.study("shift", variant=plain)
        return pick(rows[~rows["method"].isin(pick(rows, metric="not_run")["method"])], **wanted)

    def by_table(self) -> pd.DataFrame:
        """A suite's mean accuracies, with its tables down and the methods across."""
        rows = self.study("clean", metric="accuracy", rule="mean")
        return rows.pivot_table("value", "table", "method", sort=False)

    def average_ranks(self) -> dict[str, float]:
        """Each table ranks the methods from 1, and ties share their places."""
        return self.by_table().round(6).rank(axis=1, ascending=False).mean().to_dict()

    def best_baseline(self) -> str | None:
        """The built-in rival with the highest mean, other than the yardstick."""
        means = {method: own.mean() for method, own in self.accuracy().items()}
        rivals = [m for m in means if m in BASELINES and m != against(self.methods)]
        return max(rivals, key=means.__getitem__, default=None)

    def as_shown(self) -> Self:
        """With only the methods that the user chose to show, in their order."""
        methods = list(filter(None, distinct(self.rows, "method")))
        if (order := ["", *shown(methods)])[1:] == methods:
            return self
        return replace(self, rows=pd.concat([pick(self.rows, method=own) for own in order]))


Experiment = list[Setting]


@dataclass(frozen=True, eq=False)
class Run:
    """`rows` are those of the studies that belong to no setting."""

    settings: list[Setting]
    rows: pd.DataFrame
    moons: Mapping[str, np.ndarray]
    latents: dict[str, Trajectories]

    @classmethod
    def of(
        cls, parts: Iterable[pd.DataFrame], moons: Path | None, latents: Mapping[str, Path]
    ) -> Self:
        labels = [name for name, absent in COLUMNS.items() if absent == "" and name != "text"]
        rows = pd.concat(parts, ignore_index=True).astype(dict.fromkeys(labels, "category"))
        groups = rows[rows["setting"] != ""].groupby(["experiment", "setting"], sort=False)
        arrays = {}
        if moons:
            with reading(moons):
                arrays = dict(np.load(moons))
        settings = [Setting(experiment, name, own) for (experiment, name), own in groups]
        return cls(
            settings, pick(rows, setting=""), arrays, {k: load(v) for k, v in latents.items()}
        )

    @classmethod
    def stored(cls, params: Params, store: Store) -> Self:
        stages = ("train", "evaluate", "attack", "study")
        parts = [store.read(stage, name) for name in params.experiments for stage in stages]
        parts += map(store.read, ("levels", "moons", "scaling"))
        latents = {own: store.result("trajectories", own, suffix=".npz") for own in params.latents}
        return cls.of(parts, store.result("moons", suffix=".npz"), latents)

    @property
    def experiments(self) -> list[Experiment]:
        names = dict.fromkeys(setting.experiment for setting in self.settings)
        return [[own for own in self.settings if own.experiment == name] for name in names]

    def as_shown(self) -> Self:
        return replace(self, settings=[setting.as_shown() for setting in self.settings])


def methods_of(settings: Iterable[Setting]) -> list[str]:
    return list(dict.fromkeys(method for setting in settings for method in setting.listed))
