"""Clean accuracy and errors."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from sdrht.evaluation.rules import MAX_BATCH, RULES
from sdrht.report.choices import against, name_of, plotted
from sdrht.report.results import Experiment, Setting, methods_of, pick, samples
from sdrht.report.style import Picture, legend_below, panel, plot_trials
from sdrht.report.table import Cell, Column, Number, Table, trial_count
from sdrht.tabular.cells import counted

BATCH_SIZES = range(1, MAX_BATCH + 1)


def setting_table(setting: Setting) -> Table:
    errors, accuracy = setting.errors(rule="mean"), setting.accuracy()
    columns = [Column.contest(f"Accuracy, {rule}", setting.accuracy(rule)) for rule in RULES]
    if yardstick := against(setting.methods):
        gains = {m: own - accuracy[yardstick] for m, own in accuracy.items() if m != yardstick}
        columns.append(Column.of(f"Minus {name_of(yardstick)}", gains))
    single = samples(pick(errors, m=1), "method")
    columns += [
        Column.of("Accuracy, m = 1", {method: 100 - own for method, own in single.items()}),
        Column.of("Type I", samples(pick(errors, metric="type1_error"), "method")),
        Column.of("Type II", samples(pick(errors, metric="type2_error"), "method")),
        Column("Not run", setting.not_run),
    ]
    caption = (
        f"{setting.title}: accuracy and errors (%), over {trial_count(setting.about['trials'])}. "
        "Errors and paired differences use the mean rule."
    )
    name = f"accuracy_{setting.experiment}_{setting.name}"
    return Table(name, caption, "Method", setting.listed, columns)


def overview(experiment: Experiment, rule: str) -> Table:
    """Methods down, settings across."""
    first, columns = experiment[0], []
    for setting in experiment:
        cells: dict[str, Cell] = dict.fromkeys(setting.listed, "not run")
        cells |= Column.contest("", setting.accuracy(rule)).cells
        columns.append(Column(setting.name, cells))
        if setting.about["tables"] and rule == "mean":
            ranks = {method: Number(rank) for method, rank in setting.average_ranks().items()}
            columns.append(Column(f"{setting.name}, rank", ranks))
    trials = trial_count(first.about["trials"])
    caption = f"{first.data_title}: accuracy (%) under the {rule} rule, over {trials}."
    if first.about["tables"]:
        counts = ", ".join(f"{len(own.about['tables'])} at {own.name}" for own in experiment)
        caption += f" Each figure is a mean over the tables that are large enough: {counts}."
    name = f"{rule}_rule_{first.experiment}"
    return Table(name, caption, "Method", methods_of(experiment), columns)


def table_by_table(setting: Setting) -> Table:
    means, ranks = setting.by_table(), setting.average_ranks()
    means = means.rename(index=str)
    means.loc["Mean"], means.loc["Average rank"] = means.mean(), ranks
    columns = [Column(m, own.map(Number).to_dict(), is_method=True) for m, own in means.items()]
    trials = counted(setting.about["trials"], "trial")
    caption = f"{setting.title}: accuracy (%) on each table, over {trials}."
    name = f"by_table_{setting.experiment}_{setting.name}"
    return Table(name, caption, "Table", list(means.index), columns)


def has_several(experiment: Experiment) -> bool:
    return len(experiment) > 1 or bool(experiment[0].about["tables"])


def error_table(experiment: Experiment) -> Table:
    """Every error rate behind the curves. It is too long for the page."""
    kinds, first = {"type1_error": "type-I", "type2_error": "type-II"}, experiment[0]
    cells: dict[int, dict[str, Cell]] = {m: {} for m in BATCH_SIZES}
    for setting in experiment:
        found = samples(setting.errors(), "method", "rule", "metric", "m")
        for (method, rule, metric, m), values in found.items():
            cells[m][f"{setting.name} {method} {rule} {kinds[metric]}"] = Number.of(values)
    columns = [Column(f"m={m}", own) for m, own in cells.items()]
    caption = f"{first.data_title}: error (%), over {trial_count(first.about['trials'])}."
    return Table(f"errors_{first.experiment}", caption, "Error", list(cells[1]), columns)


def plot_errors(axes: Axes, setting: Setting, rules: dict[str, str]) -> None:
    """`rules` has the methods to plot. An axis from 0 would hide what differs near chance."""
    for method, rule in rules.items():
        plot_trials(axes, samples(setting.errors(method=method, rule=rule), "m"), method)
    axes.set(xticks=BATCH_SIZES, ylim=(max(0, axes.get_ylim()[0]), None))


def error_curves(setting: Setting) -> Iterator[Picture]:
    methods = plotted(setting.methods, rivals=[setting.best_baseline()])
    for rule in RULES:
        basis = f"{rule.capitalize()} rule, {trial_count(setting.about['trials'])}"
        figure, axes = panel(setting.title, basis, "Observations m", "Error (%)")
        plot_errors(axes, setting, dict.fromkeys(methods, rule))
        legend_below(figure)
        caption = "The mean of the type-I and type-II errors."
        yield Picture(f"errors_{setting.experiment}_{setting.name}_{rule}", caption, figure)


def accuracy_curve(experiment: Experiment) -> Picture:
    first, accuracies = experiment[0], [setting.accuracy() for setting in experiment]
    basis = f"Mean rule, {trial_count(first.about['trials'])}"
    figure, axes = panel(first.data_title, basis, "Setting", "Accuracy (%)")
    for method in plotted(methods_of(experiment), rivals=map(Setting.best_baseline, experiment)):
        if curve := {at: own[method] for at, own in enumerate(accuracies) if method in own}:
            plot_trials(axes, curve, method)
    names = [setting.name for setting in experiment]
    axes.set_xticks(range(len(names)), names, rotation=45 if len(names) > 4 else 0)
    legend_below(figure)
    return Picture(f"accuracy_{first.experiment}", "Accuracy in each setting.", figure)
