"""Clean accuracy, errors, time and tuned values."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import median_low
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sdrht.evaluation.rules import MAX_BATCH, RULES
from sdrht.report.choices import against, name_of, plotted
from sdrht.report.results import Experiment, Setting
from sdrht.report.style import Picture, legend_below, line_style, panel, plot_band, plot_trials
from sdrht.report.table import Cell, Column, Number, Table, trial_count
from sdrht.tabular.cells import counted

BATCH_SIZES = np.arange(1, MAX_BATCH + 1)


def setting_table(setting: Setting, trials: int) -> Table:
    def by_method(measure: Callable[[str], np.ndarray]) -> dict[str, Number]:
        return {method: Number.of(measure(method)) for method in setting.methods}

    columns = [
        *(
            Column.contest(
                f"Accuracy, {rule}", {m: setting.accuracy(m, rule) for m in setting.methods}
            )
            for rule in RULES
        ),
        *_differences(setting),
        Column("Accuracy, m = 1", by_method(lambda m: 100 - setting.errors(m)[..., 0].mean(1))),
        Column("Type I", by_method(lambda m: setting.errors(m)[:, 0].mean(1))),
        Column("Type II", by_method(lambda m: setting.errors(m)[:, 1].mean(1))),
        Column("Not run", {m: r["not_run"] for m, r in setting.records.items() if "not_run" in r}),
    ]
    caption = f"{setting.title}: accuracy and errors (%), over {trial_count(trials)}. "
    caption += "Errors and paired differences use the mean rule."
    name = f"accuracy_{setting.experiment}_{setting.name}"
    return Table(name, caption, "Method", list(setting.records), columns)


def _differences(setting: Setting) -> Iterator[Column]:
    if yardstick := against(setting.methods):
        others = (method for method in setting.methods if method != yardstick)
        gains = {m: Number.of(setting.accuracy(m) - setting.accuracy(yardstick)) for m in others}
        yield Column(f"Minus {name_of(yardstick)}", gains)


def overview(experiment: Experiment, rule: str) -> Table:
    """Methods down, settings across."""
    settings, columns = list(experiment.settings.values()), []
    for setting in settings:
        accuracies = {method: setting.accuracy(method, rule) for method in setting.methods}
        cells: dict[str, Cell] = dict.fromkeys(setting.records, "not run")
        cells |= Column.contest("", accuracies).cells
        columns.append(Column(setting.name, cells))
        if setting.tables:
            ranks = {method: Number(rank) for method, rank in setting.average_ranks().items()}
            columns.append(Column(f"{setting.name}, rank", ranks if rule == "mean" else {}))
    trials, name = trial_count(experiment.about["trials"]), f"{rule}_rule_{experiment.name}"
    caption = f"{experiment.title}: accuracy (%) under the {rule} rule, over {trials}."
    if settings[0].tables:
        counts = ", ".join(f"{len(setting.tables)} at {setting.name}" for setting in settings)
        caption += f" Each figure is a mean over the tables that are large enough: {counts}."
    return Table(name, caption, "Method", experiment.methods, columns)


def table_by_table(setting: Setting, trials: int) -> Table:
    """A suite's tables down, and methods across."""
    accuracies = {method: setting.accuracy_by_table(method).mean(0) for method in setting.methods}
    ranks = setting.average_ranks()
    columns = [
        Column(
            method,
            dict(zip(setting.tables, map(Number, values), strict=True))
            | {"Mean": Number(values.mean()), "Average rank": Number(ranks[method])},
            is_method=True,
        )
        for method, values in accuracies.items()
    ]
    caption = f"{setting.title}: accuracy (%) on each table, over {counted(trials, 'trial')}."
    rows = [*setting.tables, "Mean", "Average rank"]
    return Table(f"by_table_{setting.experiment}_{setting.name}", caption, "Table", rows, columns)


def summary(experiments: Sequence[Experiment]) -> str:
    """What `make` prints: every setting in full if they are few, or else one table each."""
    tables = []
    for experiment in experiments:
        settings = list(experiment.settings.values())
        if len(settings) == 1 and not settings[0].tables:
            tables.append(setting_table(settings[0], experiment.about["trials"]))
        else:
            tables.append(overview(experiment, "mean"))
    return "\n".join(table.markdown() for table in tables)


def time_table(experiment: Experiment) -> Table:
    settings = experiment.settings.values()
    columns = []
    for setting in settings:
        times = {m: Number.of(setting.values(m, "fit_seconds"), 2) for m in setting.methods}
        columns.append(Column(setting.name, times))
    caption = (
        f"{experiment.title}: seconds to tune and fit on one thread, over "
        f"{trial_count(experiment.about['trials'])}."
    )
    rows = experiment.methods
    return Table(f"time_{experiment.name}", caption, "Method", rows, columns)


def tuned_table(experiment: Experiment) -> Table:
    settings = experiment.settings.values()
    columns = [
        Column(s.name, {method: _typical(s.values(method, "chosen")) for method in s.methods})
        for s in settings
    ]
    caption = (
        f"{experiment.title}: the value that tuning chose most often, with its count. Where none "
    )
    caption += "repeats, it is the middle one of those chosen."
    rows = experiment.methods
    return Table(f"tuned_{experiment.name}", caption, "Method", rows, columns)


def error_table(experiment: Experiment) -> Table:
    """Every error rate behind the curves. It is too long for the page."""
    errors = {
        f"{s.name} {method} {rule} {kind}": s.errors(method, rule)[:, k]
        for s in experiment.settings.values()
        for method in s.methods
        for rule in RULES
        for k, kind in enumerate(("type-I", "type-II"))
    }
    columns = [
        Column(f"m={m}", {row: Number.of(values[:, m - 1]) for row, values in errors.items()})
        for m in BATCH_SIZES
    ]
    caption = f"{experiment.title}: error (%), over {trial_count(experiment.about['trials'])}."
    return Table(f"errors_{experiment.name}", caption, "Error", list(errors), columns)


def fit_to_errors(axes: Axes) -> None:
    """An axis from 0 would hide the differences between methods that are near chance."""
    axes.set(xticks=BATCH_SIZES, ylim=(max(0, axes.get_ylim()[0]), None))


def error_curves(setting: Setting, trials: int) -> Iterator[Picture]:
    for rule in RULES:
        basis = f"{rule.capitalize()} rule, {trial_count(trials)}"
        figure, axes = panel(setting.title, basis, "Observations m", "Error (%)")
        for method in plotted(setting.methods, rivals=[setting.best_baseline()]):
            plot_trials(axes, BATCH_SIZES, setting.errors(method, rule).mean(1), method)
        fit_to_errors(axes)
        legend_below(figure)
        caption = "The mean of the type-I and type-II errors."
        yield Picture(f"errors_{setting.experiment}_{setting.name}_{rule}", caption, figure)


def accuracy_curve(experiment: Experiment) -> Picture:
    settings = list(experiment.settings.values())
    basis = f"Mean rule, {trial_count(experiment.about['trials'])}"
    figure, axes = panel(experiment.title, basis, "Setting", "Accuracy (%)")
    for method in plotted(experiment.methods, rivals=map(Setting.best_baseline, settings)):
        if places := [place for place, s in enumerate(settings) if method in s.methods]:
            # In a suite, settings differ in their numbers of tables.
            estimates = [Number.of(settings[place].accuracy(method)) for place in places]
            mean, spread = np.transpose([(number.mean, number.spread) for number in estimates])
            plot_band(axes, places, mean, spread, method, line_style(method))
    axes.set_xticks(
        range(len(settings)), list(experiment.settings), rotation=45 * (len(settings) > 4)
    )
    legend_below(figure)
    return Picture(f"accuracy_{experiment.name}", "Accuracy in each setting.", figure)


def _typical(choices: Sequence[Mapping[str, Any]]) -> str:
    parts = []
    for name in dict.fromkeys(name for choice in choices for name in choice):
        values = [choice[name] for choice in choices if name in choice]
        texts = [f"{value:.3g}" if isinstance(value, float) else str(value) for value in values]
        text, count = Counter(texts).most_common(1)[0]
        if count == 1 and all(isinstance(value, int | float) for value in values):
            text = texts[values.index(median_low(values))]
        parts.append(f"{name} {text}" + f" ({count})" * (1 < count < len(values)))
    return ", ".join(parts) or "–"
