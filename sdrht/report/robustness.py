"""Worst-case accuracy under attack, and the checks on the attacks themselves."""

import numpy as np

from sdrht.evaluation.masking import warning_signs
from sdrht.report.results import NORM_NAMES, Experiment
from sdrht.report.style import Picture, legend_below, line_style, panel, plot_trials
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


def attack_curves(experiment: Experiment, norm: str) -> Picture:
    attack = experiment.attack
    title = experiment.settings[attack["setting"]].title
    basis = f"{NORM_NAMES[norm]} attack, {_trials(experiment)}"
    figure, axes = panel(title, basis, f"Budget, in {experiment.space}", "Accuracy (%)")
    for method in attack["methods"]:
        parts = [experiment.attacked(method, norm, field) for field in ("clean", "worst")]
        plot_trials(axes, [0, *attack["budgets"][norm]], np.column_stack(parts), method)
    for method in experiment.with_field(norm, "certified"):
        parts = [experiment.attacked(method, norm, field) for field in ("clean", "certified")]
        style = line_style(method) | {"linestyle": ":", "markerfacecolor": "white", "markersize": 6}
        budgets = [0, *attack["budgets"][norm]]
        plot_trials(axes, budgets, np.column_stack(parts), f"{method}, certified", style)
    axes.axhline(50, color="#555555", linewidth=0.8, label="ignoring the data")
    axes.set_ylim(0, 100)
    legend_below(figure, 3)
    caption = f"Worst-case accuracy by {_describe(experiment, norm)}"
    return Picture.of(f"attack_{experiment.name}_{norm}", caption, figure)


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
        f"{' and '.join(attack['transfer_from'])}."
    )
    return Table(f"attack_checks_{experiment.name}", caption, "Method", methods, columns)


def _trials(experiment: Experiment) -> str:
    return trial_count(max(map(len, experiment.attack["methods"].values())))


def _describe(experiment: Experiment, norm: str) -> str:
    return (
        f"{NORM_NAMES[norm]} budget in {experiment.space}, under each point's worst attack. "
        f"Mean rule, {experiment.attack['points']} test points per class, {_trials(experiment)}."
    )
