"""Worst-case accuracy under attack, and the checks on the attacks themselves."""

from typing import Any

import pandas as pd

from sdrht.evaluation.masking import warning_signs
from sdrht.report import reported
from sdrht.report.choices import ATTACKED, MAX_CURVES, name_of, plotted
from sdrht.report.names import BASELINES, NORM_NAMES
from sdrht.report.results import Setting, about, distinct, pick, samples
from sdrht.report.style import Picture, legend_below, line_style, panels, plot_trials
from sdrht.report.table import Column, Table, trial_count

NO_GRADIENT = "no gradient: search and transfer alone"


def norms(setting: Setting, study: str = "attack") -> list[str]:
    return list(filter(None, distinct(setting.study(study), "threat")))


def attack_table(setting: Setting, norm: str) -> Table:
    rows, columns = setting.study("attack", threat=norm, rule="mean"), []
    for size, own in pick(rows, metric=["attacked", "certified"]).groupby("size"):
        attacked, proved = (
            samples(pick(own, metric=m), "method") for m in ("attacked", "certified")
        )
        columns += [
            Column.contest(f"{size:g}", attacked),
            Column.of(f"{size:g} (certified)", proved),
        ]
    methods, smooth = distinct(rows, "method"), distinct(pick(rows, metric="white_box"), "method")
    columns.append(Column("Note", {own: NO_GRADIENT for own in methods if own not in smooth}))
    caption = f"{setting.title}: worst-case accuracy (%) by {_describe(setting, norm)}"
    return Table(f"attack_{setting.experiment}_{norm}", caption, "Method", methods, columns)


def curves(setting: Setting, norm: str) -> dict[tuple[str, str], dict[float, Any]]:
    """For the few methods to plot, and a metric, each trial's figure by budget from 0."""
    rows = setting.study("attack", threat=norm, rule="mean")
    certified = distinct(pick(rows, metric="certified"), "method")[:1]
    means = pick(rows, metric="attacked").query("size > 0").groupby("method", sort=False)["value"]
    best = max(BASELINES.keys() & means.groups.keys(), key=means.mean().get, default=None)
    methods = plotted(distinct(rows, "method"), ATTACKED, MAX_CURVES - len(certified), [best])
    keys = [(m, "attacked") for m in methods] + [
        (m, "certified") for m in certified if m in methods
    ]
    clean = samples(pick(rows, metric="attacked", size=0), "method")
    return {
        (method, metric): {0.0: clean[method]}
        | samples(pick(rows, method=method, metric=metric), "size")
        for method, metric in keys
    }


def budget_ranges(setting: Setting, norm: str) -> dict[str, list[float]]:
    """The budgets by panel. Those within the paper's range get one of their own."""
    budgets = sorted(distinct(setting.study("attack", threat=norm), "size"))
    small = sum(budget <= reported.largest_budget(setting.kind, norm) for budget in budgets)
    if not 1 < small < len(budgets):
        return {"": budgets}
    return {"the paper's budgets": budgets[:small], "larger budgets": budgets[small - 1 :]}


def attack_curves(setting: Setting, norm: str) -> Picture:
    ranges, lines = budget_ranges(setting, norm), curves(setting, norm)
    basis = f"Strongest {NORM_NAMES[norm]} attack, {trial_count(setting.study('attack'))}"
    figure, grid = panels(setting.title, basis, len(ranges), len(ranges), (3.9, 2.9))
    for axes, (name, budgets) in zip(grid, ranges.items(), strict=True):
        for (method, metric), curve in lines.items():
            label, style = method, line_style(method)
            if metric == "certified":
                label = f"{name_of(method)}, certified"
                style |= {"linestyle": ":", "markerfacecolor": "white", "markersize": 6}
            plot_trials(axes, {budget: curve[budget] for budget in budgets}, label, style)
        if axes.get_ylim()[0] < 50:
            axes.axhline(50, color="#555555", linewidth=0.8, label="Ignoring the data")
        axes.set(title=name.capitalize(), xlabel=f"Budget, in {setting.space}")
        if len(budgets) <= 5:
            axes.set_xticks(budgets, [f"{budget:g}" for budget in budgets])
    grid[0].set_ylabel("Accuracy (%)")
    legend_below(figure, 5)
    caption = f"Worst-case accuracy by {_describe(setting, norm)}"
    return Picture(f"attack_{setting.experiment}_{norm}", caption, figure, wide=len(ranges) > 1)


def check_table(setting: Setting) -> Table:
    rows, columns = setting.study("attack", rule="mean"), []
    for norm in norms(setting):
        outcomes = {m: _outcome(own) for m, own in pick(rows, threat=norm).groupby("method")}
        changes = samples(pick(rows, threat=norm, metric="doubling_change"), "method")
        columns.append(Column(f"{NORM_NAMES[norm]} checks", outcomes))
        columns.append(Column.of(f"{NORM_NAMES[norm]}, drop at twice the steps", changes, 2))
    attack = about(setting.study("attack"))
    caption = (
        f"{setting.data_title}: checks for masked gradients. PGD takes {attack['steps']} steps "
        f"from the point itself and from random starts ({attack['restarts']}), the search makes "
        f"{attack['queries']} queries, and points transfer from "
        f"{' and '.join(map(name_of, attack['transfer_from'])) or 'no other method'}."
    )
    name = f"attack_checks_{setting.experiment}"
    return Table(name, caption, "Method", distinct(rows, "method"), columns)


def _outcome(rows: pd.DataFrame) -> str:
    means = rows.groupby(["metric", "size"])["value"].mean()
    found = {metric: own.to_numpy() for metric, own in means.groupby("metric")}
    found = {k: v[0] if 0 in means[k].index else v for k, v in found.items()}
    signs = warning_signs([found | {"clean": found["attacked"]}])
    return "; ".join(signs) or ("passed" if "white_box" in found else NO_GRADIENT)


def _describe(setting: Setting, norm: str) -> str:
    rows = setting.study("attack")
    return (
        f"{NORM_NAMES[norm]} budget in {setting.space}, under each point's worst attack. "
        f"Mean rule, {about(rows)['points']} test points per class, {trial_count(rows)}."
    )
