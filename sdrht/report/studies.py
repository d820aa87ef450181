"""Distribution shift, the ablation and the heat maps."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sdrht.pipeline.methods import Variant
from sdrht.report.choices import name_of
from sdrht.report.results import SHIFT_NAMES, Experiment, study_values
from sdrht.report.style import Picture, legend_below, panel, plot_trials
from sdrht.report.table import Column, Number, Table, trial_count

ABLATED = ("kde", "sdrht", "sdrht_hycnn", "sdrht_icnn", "wdro")


def label(variant: dict[str, Any], name: Callable[[str], str] = str) -> str:
    return Variant.model_construct(**variant).describe(name)


def by_variant(study: dict[str, Any], condition: str = "clean") -> dict[str, np.ndarray]:
    values = {label(variant): study_values(variant, condition) for variant in study["variants"]}
    return {name: trials for name, trials in values.items() if trials is not None}


def shift_table(experiment: Experiment) -> Table:
    study = experiment.studies["shift"]
    columns = [Column.contest(title, by_variant(study, key)) for key, title in _shifts(study)]
    sizes = study["conditions"]
    caption = (
        f"{_scope(experiment, study)} Noise is {sizes['noise']:g} of the features' deviation, each "
        f"class moves {sizes['mean_shift']:g} of the way to the other's mean, and "
        f"{sizes['contamination']:.0%} of the training labels flip."
    )
    if "worst_case" in sizes:
        caption += (
            f" The worst case is learned against each row's model, and moves the features by "
            f"{sizes['worst_case']:g} deviations. Its controls move them as far: all one way down "
            "the mean gradient, or at random."
        )
    return _study_table(f"shift_{experiment.name}", caption, study, [], columns)


def shift_curves(experiment: Experiment) -> Iterator[Picture]:
    study = experiment.studies["shift"]
    ran = [variant for variant in study["variants"] if study_values(variant) is not None]
    lams = [variant["options"]["lam"] for variant in ran if variant["options"]]
    for key, title in _shifts(study) if lams else ():
        if key.startswith("same_"):  # The table has the controls.
            continue
        figure, axes = panel(
            f"{experiment.title}: {title.lower()}", _trials(study), "λ", "Accuracy (%)"
        )
        figure.set_size_inches(3.3, 2.9)
        for method in dict.fromkeys(variant["method"] for variant in ran):
            trials = np.array([study_values(v, key) for v in ran if v["method"] == method]).T
            plot_trials(axes, lams, np.broadcast_to(trials, (len(trials), len(lams))), method)
        axes.set_xscale("log")
        axes.set_xticks(lams, [f"{lam:g}" for lam in lams])
        axes.minorticks_off()
        legend_below(figure)
        yield Picture(f"shift_{experiment.name}_{key}", _scope(experiment, study), figure)


def ablation_table(experiment: Experiment) -> Table:
    study = experiment.studies["ablation"]
    setting, count = experiment.settings[study["setting"]], len(study["variants"][0]["trials"])
    whole = {
        m: setting.accuracy_by_table(m).ravel()[:count] for m in ABLATED if m in setting.methods
    }
    values = by_variant(study) | whole
    columns = [Column.contest("Accuracy", values)]
    if "kde" in values:
        gains = {row: Number.of(v - values["kde"], 2) for row, v in values.items() if row != "kde"}
        columns.append(Column(f"Minus {name_of('kde')}", gains))
    name = f"ablation_{experiment.name}"
    return _study_table(name, _scope(experiment, study), study, list(whole), columns)


def heatmaps(experiment: Experiment) -> Iterator[Picture]:
    study = experiment.studies["heatmaps"]
    for method in dict.fromkeys(variant["method"] for variant in study["variants"]):
        variants = [variant for variant in study["variants"] if variant["method"] == method]
        down, across = variants[0]["options"]
        cells = [[_tick(v["options"][name]) for name in (down, across)] for v in variants]
        rows, columns = (list(dict.fromkeys(ticks)) for ticks in zip(*cells, strict=True))
        symbols = {"lam": "λ", "epsilon": "ε"}
        figure, axes = panel(
            name_of(method), _trials(study), symbols.get(across, across), symbols.get(down, down)
        )
        means, texts = np.full((len(rows), len(columns)), np.nan), {}
        for variant, cell in zip(variants, cells, strict=True):
            at = rows.index(cell[0]), columns.index(cell[1])
            texts[at] = "not run"
            if (trials := study_values(variant)) is not None:
                means[at], texts[at] = trials.mean(), str(Number.of(trials)).replace(" ±", "\n±")
                if "moved_share" in variant["trials"][0]:
                    share = np.mean([trial["moved_share"] for trial in variant["trials"]])
                    texts[at] = f"{Number.of(trials)}\n{share:.0%} moved"
        axes.imshow(means, cmap="cividis", vmin=50, vmax=100, origin="lower", aspect="auto")
        for (row, column), text in texts.items():
            colour = "white" if means[row, column] < 75 else "black"
            axes.text(column, row, text, ha="center", va="center", color=colour)
        axes.set_xticks(range(len(columns)), columns, parse_math=False)
        axes.set_yticks(range(len(rows)), rows, parse_math=False)
        axes.grid(False)
        yield Picture(f"heatmap_{experiment.name}_{method}", _scope(experiment, study), figure)


def _shifts(study: dict[str, Any]) -> list[tuple[str, str]]:
    return [(key, SHIFT_NAMES[key]) for key in ("clean", *study["conditions"])]


def _tick(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _study_table(
    name: str, caption: str, study: dict[str, Any], extra_rows: list[str], columns: list[Column]
) -> Table:
    reasons = {
        label(variant): trial["not_run"]
        for variant in study["variants"]
        for trial in variant["trials"]
        if "not_run" in trial
    }
    labels = {label(variant): label(variant, name_of) for variant in study["variants"]}
    labels |= {method: name_of(method) for method in extra_rows}
    rows = list(labels)
    return Table(name, caption, "Variant", rows, [*columns, Column("Not run", reasons)], labels)


def _trials(study: dict[str, Any]) -> str:
    return trial_count(len(study["variants"][0]["trials"]))


def _scope(experiment: Experiment, study: dict[str, Any]) -> str:
    title = experiment.settings[study["setting"]].title
    return f"{title}: accuracy (%), mean rule, over {_trials(study)}."
