"""Power at a level, the level that a test really has, and the ROC curve."""

from collections.abc import Iterator

import numpy as np

from sdrht.report.choices import plotted
from sdrht.report.results import Setting, samples
from sdrht.report.style import Picture, legend_below, panel, plot_trials
from sdrht.report.table import Column, Table, trial_count


def alpha(setting: Setting) -> float:
    return float(setting.study("clean", metric="alpha")["value"].max())


def power_table(setting: Setting) -> Table:
    columns = [
        Column.contest(f"Power, m = {m}", samples(own, "method"))
        for m, own in setting.study("clean", metric="power").groupby("m")
    ]
    columns.append(Column.of("Level", samples(setting.study("clean", metric="level"), "method")))
    columns.append(Column.contest("AUC", samples(setting.study("clean", metric="auc"), "method")))
    caption = (
        f"{setting.title}: percent of batches of m that are rejected at α = {alpha(setting):g}, "
        f"over {trial_count(setting.about['trials'])}. The level is that under H0. It and the AUC "
        "are means over m."
    )
    name = f"power_{setting.experiment}_{setting.name}"
    return Table(name, caption, "Method", setting.methods, columns)


def power_curves(setting: Setting) -> Iterator[Picture]:
    methods = plotted(setting.methods, rivals=[setting.best_baseline()])
    trials, suffix = trial_count(setting.about["trials"]), f"{setting.experiment}_{setting.name}"
    figure, axes = panel(setting.title, f"One row, {trials}", "Type-I error (%)", "Power (%)")
    for method in methods:
        curve = samples(setting.study("clean", metric="roc", method=method), "size")
        inside = {100 * alarms: hits for alarms, hits in curve.items()}
        plot_trials(axes, {0: np.zeros(2)} | inside | {100: np.full(2, 100)}, method)
    axes.plot([0, 100], [0, 100], color="#999999", linewidth=0.8)
    legend_below(figure)
    yield Picture(f"roc_{suffix}", "The ROC curve of a single row's score.", figure)
    basis = f"α = {alpha(setting):g}, {trials}"
    figure, axes = panel(setting.title, basis, "Observations m", "Power (%)")
    for method in methods:
        curve = samples(setting.study("clean", metric="power", method=method), "m")
        plot_trials(axes, curve, method)
    axes.set(xticks=list(curve), ylim=(-2, 102))
    legend_below(figure)
    yield Picture(f"power_{suffix}", "Power against the size of the batch.", figure)
