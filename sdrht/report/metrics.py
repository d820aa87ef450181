"""The small files that are compared between commits."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sdrht.pipeline.results import LABELS
from sdrht.report.choices import plotted
from sdrht.report.results import Setting, distinct, pick, samples
from sdrht.report.robustness import budget_ranges, curves, norms
from sdrht.report.table import to_csv

CLEAN = ["accuracy", "accuracy_vote", "type1_error", "type2_error"]


def by_trial(setting: Setting) -> pd.DataFrame:
    """A row for each method and trial. A column `name@size` has one size, and `name` their mean."""
    accuracy = setting.study("clean", metric="accuracy")
    errors = setting.errors(rule="mean")
    strong = setting.study("attack", metric=["attacked", "certified"], rule="mean")
    attacks = pd.concat([strong, setting.study("spsa", metric="spsa")]).query("size > 0")
    shifts = setting.threats(metric=["accuracy", "level", "power"]).query("threat != ''")
    sized = pd.concat([attacks, shifts])
    sized = sized.assign(name=sized["metric"].astype(str) + "_" + sized["threat"].astype(str))
    tests = setting.study("clean", metric=["auc", "power", "level"])
    sized = pd.concat([sized, tests.assign(name=tests["metric"].astype(str), size=tests["m"])])
    named = [
        pick(accuracy, rule="mean").assign(name="accuracy"),
        pick(accuracy, rule="vote").assign(name="accuracy_vote"),
        errors.assign(name=errors["metric"].astype(str)),
        sized,
        sized.assign(name=sized["name"] + sized["size"].map("@{:g}".format).astype(str)),
    ]
    table = pd.concat(named).pivot_table("value", list(LABELS), "name").reset_index()
    order = [*setting.listed, *distinct(attacks, "method")]
    table = table.assign(**{name: table[name].astype(str) for name in LABELS if name != "trial"})
    place = table["method"].map(order.index)
    return table.assign(place=place).sort_values(["place", "trial"]).drop(columns="place")


def trial_table(settings: Sequence[Setting]) -> pd.DataFrame:
    table = pd.concat(map(by_trial, settings)) if settings else pd.DataFrame()

    def place(name: str) -> tuple[bool, str, float]:
        stem, at, size = name.partition("@")
        return bool(at), stem, float(size or 0)

    others = sorted({*table} - {*LABELS, *CLEAN}, key=place)
    return table.reindex(columns=[*LABELS, *CLEAN, *others])


def metrics(settings: Sequence[Setting], trials: pd.DataFrame) -> dict[str, Any]:
    """experiment → setting → method → metric, in percent."""
    names = [name for name in trials if name not in LABELS and "@" not in name]
    nested: dict[str, Any] = {}
    for setting in settings:
        own = pick(trials, experiment=setting.experiment, setting=setting.name)
        means = own.groupby("method", sort=False)[names].mean()
        if setting.about["tables"]:
            means["average_rank"] = setting.average_ranks()
        found = {method: {"not_run": reason} for method, reason in setting.not_run.items()}
        nested.setdefault(setting.experiment, {})[setting.name] = _entries(means, 2) | found
    return nested


def timings(settings: Sequence[Setting]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for setting in settings:
        rows = setting.study("clean", metric=["fit_seconds", "score_seconds"])
        means = rows.pivot_table("value", "method", "metric", sort=False)
        nested.setdefault(setting.experiment, {})[setting.name] = _entries(means, 3)
    return nested


def error_plot(settings: Sequence[Setting]) -> str:
    rows = [
        (f"{setting.experiment} {setting.name}", method, m, round(errors.mean(), 2))
        for setting in settings
        for method in plotted(setting.methods, rivals=[setting.best_baseline()])
        for m, errors in samples(setting.errors(method=method, rule="mean"), "m").items()
    ]
    return to_csv([("panel", "method", "m", "error"), *rows])


def attack_plot(settings: Sequence[Setting]) -> str:
    rows = [
        (
            ", ".join(filter(None, [f"{setting.experiment} {norm}", title])),
            f"{method}, certified" if metric == "certified" else method,
            budget,
            round(curve[budget].mean(), 2),
        )
        for setting in settings
        for norm in norms(setting)
        for title, budgets in budget_ranges(setting, norm).items()
        for (method, metric), curve in curves(setting, norm).items()
        for budget in filter(None, budgets)
    ]
    return to_csv([("panel", "method", "budget", "accuracy"), *rows])


def _entries(means: pd.DataFrame, digits: int) -> dict[str, dict[str, Any]]:
    return {
        method: {name: round(value, digits) for name, value in own.dropna().items()}
        for method, own in means.iterrows()
    }
