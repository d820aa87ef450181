"""Our twin of each table and grid of the paper's section 5, in its layout."""

from collections.abc import Callable, Mapping
from typing import Any

from sdrht.report import reported
from sdrht.report.accuracy import BATCH_SIZES, fit_to_errors
from sdrht.report.choices import name_of, shown
from sdrht.report.paper_protocol import claims
from sdrht.report.results import NORM_NAMES, Experiment, Setting
from sdrht.report.style import Picture, legend_below, panels, plot_trials
from sdrht.report.table import Cell, Column, Number, Table, trial_count

REPORTED = ", reported"


def error_grid(experiment: Experiment) -> Picture | None:
    """Where one of the paper's untuned baselines did not run, the tuned one stands in."""
    settings = [own for own in experiment.settings.values() if _stand_ins(experiment, own)]
    if not settings:
        return None
    basis = f"Each method by its own rule, {trial_count(experiment.about['trials'])}"
    across = min(len(settings), 3)
    figure, grid = panels(experiment.title, basis, len(settings), across, (3.1, 2.7))
    for axes, setting in zip(grid, settings, strict=True):
        for method in _stand_ins(experiment, setting):
            errors = setting.errors(method, _rule(setting, method)).mean(1)
            plot_trials(axes, BATCH_SIZES, errors, method)
        fit_to_errors(axes)
        axes.set(title=setting.sizes, xlabel="Observations m")
        axes.title.set_fontsize(9)
    for axes in grid[::across]:
        axes.set_ylabel("Error (%)")
    legend_below(figure, 3 * across)
    caption = "The mean of the type-I and type-II errors."
    return Picture(f"paper_errors_{experiment.name}", caption, figure, wide=across > 1)


def time_table(experiment: Experiment) -> Table | None:
    """On HIGGS the paper gives the accuracy beside it."""
    measures: dict[str, tuple[Callable[[Setting, str], Number], Mapping[Any, Any], int]] = {
        "Accuracy (%)": (lambda s, m: Number.of(s.accuracy(m, _rule(s, m))), reported.ACCURACY, 1),
        "Time (s)": (_mean_seconds, reported.SECONDS, 2),
    }
    if experiment.kind != "higgs":
        del measures["Accuracy (%)"]
    methods, settings = shown(reported.methods_on(experiment.kind)), experiment.settings
    if not any(method in setting.methods for method in methods for setting in settings.values()):
        return None
    columns = []
    for group, (measure, figures, digits) in measures.items():
        for method in methods:
            cells: dict[str, Cell] = {}
            for name, setting in settings.items():
                cells[name] = measure(setting, method) if method in setting.methods else "not run"
                if (claim := figures.get(setting.key, {}).get(method)) is not None:
                    cells[name + REPORTED] = Number(claim, digits=digits, reported=True)
            columns.append(Column(method, cells, group=group, is_method=True))
    caption = (
        f"{experiment.title}, over {trial_count(experiment.about['trials'])}. Our times are for "
        "tuning and fitting on one CPU thread, and the paper's are from a laptop GPU."
    )
    return _with_reported(
        f"paper_time_{experiment.name}", caption, "Setting", {n: n for n in settings}, columns
    )


def attack_table(experiment: Experiment) -> Table | None:
    spsa = experiment.attack.get("spsa", {"methods": ()})
    methods = shown(reported.methods_on(experiment.kind))
    if not set(methods) & set(spsa["methods"]):
        return None
    columns = []
    for norm, budgets in spsa["budgets"].items():
        for at, budget in enumerate(budgets, 1):
            cells: dict[str, Cell] = dict.fromkeys(methods, "not run")
            for method in set(methods) & set(spsa["methods"]):
                cells[method] = Number.of(experiment.under_spsa(method, norm)[:, at])
            for method, claim in claims(experiment, norm).get(budget, {}).items():
                cells[method + REPORTED] = Number(claim, reported=True)
            columns.append(Column(f"{budget:g}", cells, group=f"{NORM_NAMES[norm]} budget"))
    caption = (
        f"{experiment.settings[experiment.attack['setting']].title}: accuracy (%) under the "
        f"paper's protocol, on {spsa['points']} test points per class, over "
        f"{trial_count(max(map(len, spsa['methods'].values())))}. The attack is weak, and is our "
        "inference from the paper's tables: it is not known to be the authors'."
    )
    labels = {method: name_of(method) for method in methods}
    return _with_reported(f"paper_attack_{experiment.name}", caption, "Method", labels, columns)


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


def _stand_ins(experiment: Experiment, setting: Setting) -> list[str]:
    wanted = reported.methods_on(experiment.kind)
    chosen = (own if own in setting.methods else own.removesuffix("_paper") for own in wanted)
    return [method for method in chosen if method in setting.methods]


def _rule(setting: Setting, method: str) -> str:
    return setting.values(method, "paper_rule")[0]


def _mean_seconds(setting: Setting, method: str) -> Number:
    return Number(Number.of(setting.values(method, "fit_seconds")).mean, digits=2)
