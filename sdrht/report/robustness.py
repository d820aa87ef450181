"""Worst-case accuracy under attack, and the checks on the attacks themselves."""

import numpy as np

from sdrht.evaluation.masking import warning_signs
from sdrht.report import reported
from sdrht.report.choices import ATTACKED, MAX_CURVES, name_of, plotted, shown
from sdrht.report.names import BASELINES
from sdrht.report.results import NORM_NAMES, Experiment
from sdrht.report.style import Picture, legend_below, line_style, panels, plot_trials
from sdrht.report.table import Column, Number, Table, trial_count

NO_GRADIENT = "no gradient: search and transfer alone"


def attack_table(experiment: Experiment, norm: str) -> Table:
    attack = experiment.attack
    methods, setting = list(attack["methods"]), experiment.settings[attack["setting"]]
    columns = [Column.contest("0", {m: experiment.attacked(m, norm, "clean") for m in methods})]
    for at, budget in enumerate(attack["budgets"][norm]):
        accuracies = {method: experiment.attacked(method, norm)[:, at] for method in methods}
        columns.append(Column.contest(f"{budget:g}", accuracies))
        proved = {
            method: Number.of(experiment.attacked(method, norm, "certified")[:, at])
            for method in experiment.with_field(norm, "certified")
        }
        columns.append(Column(f"{budget:g} (certified)", proved))
    blind = [method for method in methods if method not in experiment.with_field(norm, "white_box")]
    columns.append(Column("Note", dict.fromkeys(blind, NO_GRADIENT)))
    caption = f"{setting.title}: worst-case accuracy (%) by {_describe(experiment, norm)}"
    return Table(f"attack_{experiment.name}_{norm}", caption, "Method", methods, columns)


def curves(experiment: Experiment, norm: str) -> list[tuple[str, str]]:
    """The few methods to plot, each with a field of its results."""
    certified = shown(experiment.with_field(norm, "certified"))[:1]
    attacked = experiment.attack["methods"]
    baselines = [method for method in shown(attacked) if method in BASELINES]
    best = max(baselines, key=lambda own: experiment.attacked(own, norm).mean(), default=None)
    methods = plotted(attacked, ATTACKED, MAX_CURVES - len(certified), [best])
    return [(m, "worst") for m in methods] + [(m, "certified") for m in certified if m in methods]


def budget_ranges(experiment: Experiment, norm: str) -> dict[str, range]:
    """The places of the budgets by panel. Those within the paper's range get one of their own."""
    budgets = experiment.attack["budgets"][norm]
    small = sum(budget <= reported.largest_budget(experiment.kind, norm) for budget in budgets)
    if not 0 < small < len(budgets):
        return {"": range(len(budgets))}
    return {"the paper's budgets": range(small), "larger budgets": range(small - 1, len(budgets))}


def attack_curves(experiment: Experiment, norm: str) -> Picture:
    attack, ranges = experiment.attack, budget_ranges(experiment, norm)
    title = experiment.settings[attack["setting"]].title
    basis = f"Strongest {NORM_NAMES[norm]} attack, {_trials(experiment)}"
    figure, grid = panels(title, basis, len(ranges), len(ranges), (3.9, 2.9))
    for axes, (name, places) in zip(grid, ranges.items(), strict=True):
        # The first panel starts with no attack.
        kept = [0] * (places[0] == 0 and axes is grid[0]) + [at + 1 for at in places]
        budgets = np.array([0, *attack["budgets"][norm]])[kept]
        for method, field in curves(experiment, norm):
            parts = [experiment.attacked(method, norm, own) for own in ("clean", field)]
            label, style = method, line_style(method)
            if field == "certified":
                label = f"{name_of(method)}, certified"
                style |= {"linestyle": ":", "markerfacecolor": "white", "markersize": 6}
            plot_trials(axes, budgets, np.column_stack(parts)[:, kept], label, style)
        if axes.get_ylim()[0] < 50:
            axes.axhline(50, color="#555555", linewidth=0.8, label="Ignoring the data")
        axes.set(title=name.capitalize(), xlabel=f"Budget, in {experiment.space}")
        if len(budgets) <= 5:
            axes.set_xticks(budgets, [f"{budget:g}" for budget in budgets])
    grid[0].set_ylabel("Accuracy (%)")
    legend_below(figure, 5)
    caption = f"Worst-case accuracy by {_describe(experiment, norm)}"
    return Picture(f"attack_{experiment.name}_{norm}", caption, figure, wide=len(ranges) > 1)


def failed_checks(experiment: Experiment, method: str, norm: str) -> list[str]:
    return warning_signs([trial[norm] for trial in experiment.attack["methods"][method]])


def check_table(experiment: Experiment) -> Table:
    attack, columns = experiment.attack, []
    methods = list(attack["methods"])
    for norm in attack["budgets"]:
        checked = experiment.with_field(norm, "white_box")
        outcomes = {
            m: "; ".join(failed_checks(experiment, m, norm))
            or ("passed" if m in checked else NO_GRADIENT)
            for m in methods
        }
        changes = {
            m: Number.of(experiment.attacked(m, norm, "doubling_change"), 2) for m in checked
        }
        columns.append(Column(f"{NORM_NAMES[norm]} checks", outcomes))
        columns.append(Column(f"{NORM_NAMES[norm]}, drop at twice the steps", changes))
    caption = (
        f"{experiment.title}: checks for masked gradients. PGD takes {attack['steps']} steps from "
        f"the point itself and from random starts ({attack['restarts']}), the search makes "
        f"{attack['queries']} queries, and points transfer from "
        f"{' and '.join(map(name_of, attack['transfer_from'])) or 'no other method'}."
    )
    return Table(f"attack_checks_{experiment.name}", caption, "Method", methods, columns)


def _trials(experiment: Experiment) -> str:
    return trial_count(max(map(len, experiment.attack["methods"].values())))


def _describe(experiment: Experiment, norm: str) -> str:
    return (
        f"{NORM_NAMES[norm]} budget in {experiment.space}, under each point's worst attack. "
        f"Mean rule, {experiment.attack['points']} test points per class, {_trials(experiment)}."
    )
