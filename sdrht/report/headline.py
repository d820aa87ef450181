"""The first screen: the paper's figure, ours under its protocol, and ours under a strong attack."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sdrht.report import accuracy, reported
from sdrht.report.choices import name_of, plotted
from sdrht.report.paper_protocol import claims
from sdrht.report.results import NORM_NAMES, Experiment
from sdrht.report.style import Picture
from sdrht.report.table import Column, Number, Table

RECIPE = "sdrht_hycnn"
MAX_METHODS = 3
# Each figure's title, and its mark in the picture.
KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "paper": (
        "In the paper",
        {"marker": "|", "markersize": 13, "markeredgewidth": 2, "color": "black"},
    ),
    "weak": ("Ours, its protocol", {"marker": "o", "markersize": 6, "color": "#0072B2"}),
    "strong": ("Ours, strongest attack", {"marker": "s", "markersize": 6, "color": "#D55E00"}),
}


@dataclass(frozen=True)
class Standing:
    """On one data set at one budget, each method's figures by kind."""

    title: str
    figures: dict[str, dict[str, Number]]


def headline(experiments: Sequence[Experiment]) -> tuple[Table, list[Picture]]:
    if not (standings := [found for own in experiments if (found := _standing(own))]):
        return _clean(experiments)
    leads = {own.title: next(iter(own.figures.items())) for own in standings}
    methods = list(dict.fromkeys(method for method, _ in leads.values()))
    columns = [
        Column(
            title,
            {row: own[kind] for row, (_, own) in leads.items() if kind in own},
            kind == "paper",
        )
        for kind, (title, _) in KINDS.items()
    ]
    caption = (
        f"Accuracy (%) of {' or '.join(map(name_of, methods))} under attack. A ± is a 95% interval "
        "over trials. The paper's protocol is a weak attack that we inferred from its tables. "
        "Guessing scores 50."
    )
    return Table("headline", caption, "Data, budget", list(leads), columns), [_picture(standings)]


def _standing(experiment: Experiment) -> Standing | None:
    strong, weak = experiment.attack, experiment.attack.get("spsa", {})
    attack = weak or strong
    if not attack.get("methods"):
        return None
    norm = max(attack["budgets"])  # L∞ if there is one
    budgets, limit = attack["budgets"][norm], reported.largest_budget(experiment.kind, norm)
    budget = limit if limit in budgets else budgets[-1 if weak else len(budgets) // 2]
    lead = [RECIPE] * (RECIPE in attack["methods"])
    figures: dict[str, dict[str, Number]] = {}
    methods = list(dict.fromkeys(lead + plotted(attack["methods"], most=MAX_METHODS)))
    for method in methods[:MAX_METHODS]:
        own, field = figures.setdefault(method, {}), "worst"
        if weak:
            own["weak"] = Number.of(
                experiment.under_spsa(method, norm)[:, 1 + budgets.index(budget)]
            )
            field = {"mean": "worst", "vote": "worst_vote"}[weak["methods"][method][0]["rule"]]
            if claim := claims(experiment, norm).get(budget, {}).get(method):
                own["paper"] = Number(claim, reported=True)
        if budget in (strong_budgets := strong.get("budgets", {}).get(norm, ())):
            at = strong_budgets.index(budget)
            own["strong"] = Number.of(experiment.attacked(method, norm, field)[:, at])
    return Standing(f"{experiment.title}, {NORM_NAMES[norm]} {budget:g}", figures)


def _picture(standings: list[Standing]) -> Picture:
    heights = [len(standing.figures) + 0.4 for standing in standings]
    figure = Figure((4.8, 0.9 + 0.26 * sum(heights) + 0.3 * len(heights)), layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, standing in zip(grid, standings, strict=True):
        for place, figures in enumerate(standing.figures.values()):
            for kind, number in figures.items():
                spread = np.nan_to_num(number.spread) or None
                axes.errorbar(number.mean, place, xerr=spread, elinewidth=1, **KINDS[kind][1])
        axes.set_yticks(range(len(standing.figures)), list(map(name_of, standing.figures)))
        axes.set(xlim=(0, 100), ylim=(len(standing.figures) - 0.4, -0.6))
        axes.set_title(standing.title, loc="left", size=9)
        axes.axvline(50, color="#999999", linewidth=0.8, zorder=1)
    grid[-1].set_xlabel("Accuracy (%) under attack")
    drawn = {kind for own in standings for figures in own.figures.values() for kind in figures}
    marks = [
        Line2D([], [], linestyle="", label=t, **s) for k, (t, s) in KINDS.items() if k in drawn
    ]
    figure.legend(handles=marks, loc="outside lower center", ncols=3, columnspacing=1)
    return Picture("headline", "", figure)


def _clean(experiments: Sequence[Experiment]) -> tuple[Table, list[Picture]]:
    """For a run with no attack: the first setting of each experiment."""
    settings = [next(iter(experiment.settings.values())) for experiment in experiments]
    methods = plotted(dict.fromkeys(m for own in settings for m in own.records), most=MAX_METHODS)
    columns = [
        Column(
            method,
            {
                own.title: Number.of(own.accuracy(method)) if method in own.methods else "not run"
                for own in settings
            },
            is_method=True,
        )
        for method in methods
    ]
    caption = "Accuracy (%) with no attack, under the mean rule. A ± is a 95% interval over trials."
    table = Table("headline", caption, "Data", [own.title for own in settings], columns)
    for experiment, setting in zip(experiments, settings, strict=True):
        if setting.methods:
            curves = next(accuracy.error_curves(setting, experiment.about["trials"]))
            return table, [Picture("headline", "", curves.figure)]
    return table, []
