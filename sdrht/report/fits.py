"""What training chose, how long it took, and whether the robust rivals moved their samples."""

import json
from collections import Counter
from collections.abc import Iterable
from statistics import median_low

from sdrht.report.choices import name_of
from sdrht.report.results import Experiment, methods_of, samples
from sdrht.report.table import Cell, Column, Number, Table, trial_count

# Each metric of movement, its title, and the factor that it is shown with.
MOVEMENT = {
    "moved_share": ("Mass moved (%)", 100),
    "displacement": ("Distance moved", 1),
    "relative_displacement": ("Of the way to the other class (%)", 100),
}
NEGLIGIBLE = 1e-3


def time_table(experiment: Experiment) -> Table:
    first = experiment[0]
    columns = [
        Column.of(own.name, samples(own.study("clean", metric="fit_seconds"), "method"), 2)
        for own in experiment
    ]
    trials = trial_count(first.about["trials"])
    caption = f"{first.data_title}: seconds to tune and fit on one thread, over {trials}."
    return Table(f"time_{first.experiment}", caption, "Method", methods_of(experiment), columns)


def tuned_table(experiment: Experiment) -> Table:
    first, columns = experiment[0], []
    for setting in experiment:
        chosen = setting.study("clean", metric="chosen").groupby("method")["text"]
        columns.append(Column(setting.name, {method: _typical(own) for method, own in chosen}))
    caption = (
        f"{first.data_title}: the value that tuning chose most often, with its count. Where none "
        "repeats, it is the middle one of those chosen."
    )
    return Table(f"tuned_{first.experiment}", caption, "Method", methods_of(experiment), columns)


def movement_table(experiment: Experiment) -> Table:
    cells: dict[str, dict[str, Cell]] = {metric: {} for metric in MOVEMENT}
    first, moving, labels = experiment[0], {}, {}
    for setting in experiment:
        rows = setting.study("clean", metric=list(MOVEMENT))
        for (method, metric), own in rows.groupby(["method", "metric"], sort=False)["value"]:
            labels[row := f"{method}, {setting.name}"] = f"{name_of(method)}, {setting.name}"
            cells[metric][row] = Number.of(MOVEMENT[metric][1] * own, 2)
            if metric != "displacement":
                moving[row] = f"{(own > NEGLIGIBLE).sum()} of {len(own)}"
    trials = trial_count(first.about["trials"])
    caption = f"{first.data_title}: how far the tuned models move their samples, over {trials}."
    columns = [Column(MOVEMENT[metric][0], own) for metric, own in cells.items()]
    columns.append(Column(f"Fits over {NEGLIGIBLE:.1%}", moving))
    return Table(f"movement_{first.experiment}", caption, "Method", list(labels), columns, labels)


def _typical(chosen: Iterable[str]) -> str:
    choices, parts = list(map(json.loads, chosen)), []
    for name in dict.fromkeys(name for choice in choices for name in choice):
        values = [choice[name] for choice in choices if name in choice]
        texts = [f"{value:.3g}" if isinstance(value, float) else str(value) for value in values]
        text, count = Counter(texts).most_common(1)[0]
        if count == 1 and all(isinstance(value, int | float) for value in values):
            text = texts[values.index(median_low(values))]
        parts.append(f"{name} {text} ({count})" if 1 < count < len(values) else f"{name} {text}")
    return ", ".join(parts) or "–"
