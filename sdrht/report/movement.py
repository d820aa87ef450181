"""Whether the robust rivals move their samples, without which they are plain classifiers."""

from collections.abc import Iterator

import numpy as np

from sdrht.report.choices import name_of
from sdrht.report.results import Experiment
from sdrht.report.table import Cell, Column, Number, Table, trial_count

# Each field of a trial's record, its title, and the factor that it is shown with.
FIELDS = {
    "moved_share": ("Mass moved (%)", 100),
    "displacement": ("Distance moved", 1),
    "relative_displacement": ("Of the way to the other class (%)", 100),
}
NEGLIGIBLE = 1e-3


def movement_tables(experiment: Experiment) -> Iterator[Table]:
    cells: dict[str, dict[str, Cell]] = {title: {} for title, _ in FIELDS.values()}
    moving: dict[str, Cell] = {}
    labels = {}
    for setting in experiment.settings.values():
        for method in setting.methods:
            for field in (own for own in FIELDS if own in setting.records[method]["trials"][0]):
                row, values = f"{method}, {setting.name}", np.array(setting.values(method, field))
                labels[row] = f"{name_of(method)}, {setting.name}"
                title, factor = FIELDS[field]
                cells[title][row] = Number.of(factor * values, 2)
                if field != "displacement":
                    moving[row] = f"{np.sum(values > NEGLIGIBLE)} of {len(values)}"
    if moving:
        count = trial_count(experiment.about["trials"])
        caption = f"{experiment.title}: how far the tuned models move their samples, over {count}."
        columns = [Column(title, own) for title, own in cells.items()]
        columns.append(Column(f"Fits over {NEGLIGIBLE:.1%}", moving))
        yield Table(f"movement_{experiment.name}", caption, "Method", list(moving), columns, labels)
