"""Our twin of each table and grid of the paper's section 5, in its layout."""

from collections.abc import Mapping

from sdrht.report import reported
from sdrht.report.accuracy import plot_errors
from sdrht.report.choices import name_of, shown
from sdrht.report.names import NORM_NAMES, sizes_in_words
from sdrht.report.paper_protocol import by_own_rule, claims, under_spsa
from sdrht.report.results import Experiment, Setting, about, distinct, methods_of, samples
from sdrht.report.robustness import norms
from sdrht.report.style import Picture, legend_below, panels
from sdrht.report.table import Cell, Column, Number, Table, trial_count

REPORTED = ", reported"


def error_grid(experiment: Experiment) -> Picture:
    """Where one of the paper's untuned baselines did not run, the tuned one stands in."""
    first, across = experiment[0], min(len(experiment), 3)
    basis = f"Each method by its own rule, {trial_count(first.about['trials'])}"
    figure, grid = panels(first.data_title, basis, len(experiment), across, (3.1, 2.7))
    for axes, setting in zip(grid, experiment, strict=True):
        plot_errors(axes, setting, {m: setting.rules[m] for m in _stand_ins(setting)})
        axes.set(title=sizes_in_words(setting.about), xlabel="Observations m")
        axes.title.set_fontsize(9)
    for axes in grid[::across]:
        axes.set_ylabel("Error (%)")
    legend_below(figure, 3 * across)
    caption = "The mean of the type-I and type-II errors."
    return Picture(f"paper_errors_{first.experiment}", caption, figure, wide=across > 1)


def time_table(experiment: Experiment) -> Table:
    """On HIGGS the paper gives the accuracy beside it."""
    first, columns = experiment[0], []
    methods = [
        own for own in shown(reported.methods_on(first.kind)) if own in methods_of(experiment)
    ]
    measures = (
        {"Accuracy (%)": (_accuracies, reported.ACCURACY, 1)} if first.kind == "higgs" else {}
    )
    measures["Time (s)"] = _seconds, reported.SECONDS, 2
    for group, (measure, figures, digits) in measures.items():
        cells: dict[str, dict[str, Cell]] = {method: {} for method in methods}
        for setting in experiment:
            found = measure(setting)
            for method, own in cells.items():
                own[setting.name] = found.get(method, "–" if method in setting.rules else "not run")
                if (claim := figures.get(setting.key, {}).get(method)) is not None:
                    own[setting.name + REPORTED] = Number(claim, digits=digits, reported=True)
        columns += [Column(m, own, group=group, is_method=True) for m, own in cells.items()]
    caption = (
        f"{first.data_title}, over {trial_count(first.about['trials'])}. Our times are for "
        "tuning and fitting on one CPU thread, and the paper's are from a laptop GPU."
    )
    names = {setting.name: setting.name for setting in experiment}
    return _with_reported(f"paper_time_{first.experiment}", caption, "Setting", names, columns)


def attack_table(setting: Setting) -> Table:
    rows, columns = setting.study("spsa"), []
    methods = [m for m in shown(reported.methods_on(setting.kind)) if m in distinct(rows, "method")]
    for norm in norms(setting, "spsa"):
        for budget, found in list(under_spsa(setting, norm).items())[1:]:
            cells: dict[str, Cell] = {method: Number.of(found[method]) for method in methods}
            for method, claim in claims(setting, norm).get(budget, {}).items():
                cells[method + REPORTED] = Number(claim, reported=True)
            columns.append(Column(f"{budget:g}", cells, group=f"{NORM_NAMES[norm]} budget"))
    caption = (
        f"{setting.title}: accuracy (%) under the paper's protocol, on {about(rows)['points']} "
        f"test points per class, over {trial_count(rows)}. The attack is weak, and is our "
        "inference from the paper's tables: it is not known to be the authors'."
    )
    labels = {method: name_of(method) for method in methods}
    return _with_reported(f"paper_attack_{setting.experiment}", caption, "Method", labels, columns)


def _with_reported(
    name: str, caption: str, corner: str, labels: Mapping[str, str], columns: list[Column]
) -> Table:
    """The paper's row goes under ours."""
    rows = {}
    for row, label in labels.items():
        rows[row] = label
        if any(row + REPORTED in column.cells for column in columns):
            rows[row + REPORTED] = "in the paper"
    return Table(name, caption, corner, list(rows), columns, rows)


def _stand_ins(setting: Setting) -> list[str]:
    wanted = reported.methods_on(setting.kind)
    chosen = (own if own in setting.rules else own.removesuffix("_paper") for own in wanted)
    return [method for method in chosen if method in setting.rules]


def _accuracies(setting: Setting) -> dict[str, Cell]:
    return {m: Number.of(own) for m, own in by_own_rule(setting, "clean", "accuracy").items()}


def _seconds(setting: Setting) -> dict[str, Cell]:
    times = samples(setting.study("clean", metric="fit_seconds"), "method")
    return {method: Number(own.mean(), digits=2) for method, own in times.items()}
