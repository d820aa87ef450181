"""The paper's figure, ours under its protocol, and ours under a strong attack."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sdrht.report import reported
from sdrht.report.choices import name_of, plotted
from sdrht.report.names import NORM_NAMES
from sdrht.report.paper_protocol import by_own_rule, claims, under_spsa
from sdrht.report.results import Setting
from sdrht.report.robustness import norms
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


def headline(settings: Sequence[Setting]) -> tuple[list[Table], list[Picture]]:
    if not (standings := [found for own in settings if (found := _standing(own))]):
        return [], []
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
    return [Table("headline", caption, "Data, budget", list(leads), columns)], [_picture(standings)]


def _standing(setting: Setting) -> Standing | None:
    if not (known := norms(setting, "spsa")):
        return None
    by_budget = under_spsa(setting, norm := max(known))  # L∞ if there is one
    limit = reported.largest_budget(setting.kind, norm)
    weak = by_budget[budget := limit if limit and limit in by_budget else max(by_budget)]
    strong = by_own_rule(setting, "attack", "attacked", threat=norm, size=budget)
    claimed = claims(setting, norm).get(budget, {})
    figures: dict[str, dict[str, Number]] = {}
    for method in dict.fromkeys([*({RECIPE} & weak.keys()), *plotted(weak, most=MAX_METHODS)]):
        own = figures[method] = {"weak": Number.of(weak[method])}
        own |= {"paper": Number(claimed[method], reported=True)} if method in claimed else {}
        own |= {"strong": Number.of(strong[method])} if method in strong else {}
    title = f"{setting.data_title}, {NORM_NAMES[norm]} {budget:g}"
    return Standing(title, dict(list(figures.items())[:MAX_METHODS]))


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
