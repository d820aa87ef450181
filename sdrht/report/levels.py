"""Rejection rates of the plain and the robust test."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sdrht.datasets.dependent import BATCH_ROWS
from sdrht.pipeline.levels import COLOURS, FEATURES, GAP, KNOWN_DAYS, KNOWN_GROUPS, TRAINING_ROWS
from sdrht.report.results import about, pick, samples
from sdrht.report.style import Picture, legend_below, panel, plot_trials
from sdrht.report.table import Column, Table, trial_count

# For each change, the setting that holds the size that the robust test allows, and its name.
CHANGES = {
    "offset": ("budget", "Offset of every feature"),
    "wild": ("outliers", "Wild rows in the batch"),
}
DEPENDENT = {"groups": "Speakers", "log": "Daily log"}
TESTS = {"plain": "#D55E00", "robust": "#0072B2"}
HYPOTHESES = {"level": "H0", "power": "H1"}


def level_tables(rows: pd.DataFrame) -> list[Table]:
    settings, tables = about(rows), []
    for change, (_, title) in CHANGES.items():
        own = pick(rows, threat=change)
        own = own.assign(down=own["size"].map("{:g}".format), across=own["variant"])
        tables.append(_table(f"levels_{change}", _caption(settings, change), title, own))
    for colour, other in (COLOURS, COLOURS[::-1]):
        own = pick(rows, experiment=colour)
        own = own.assign(
            down=own["variant"], across=[other if t else colour for t in own["threat"]]
        )
        caption = (
            f"A real shift: percent of batches rejected by tests trained and calibrated on "
            f"{colour} wine. H1 is a quality of at least 6, and budgets are in each feature's "
            f"deviations, under L∞. The data is from Cortez et al. (2009). {_basis(settings)}"
        )
        tables.append(_table(f"levels_wine_{colour}", caption, "Test", own))
    own = pick(rows, experiment=list(DEPENDENT))
    own = own.assign(down=[DEPENDENT[case] for case in own["experiment"]], across=own["variant"])
    caption = (
        f"Rows that are not independent: percent of batches of {BATCH_ROWS} rejected by the plain "
        f"test, and by cross_calibrate. A batch is one new speaker's vowels, after {KNOWN_GROUPS} "
        "known speakers (Deterding, 1989), or a run of clear or of cloudy days of bicycle hire, "
        f"after {KNOWN_DAYS} known days (Fanaee-T and Gama, 2013). α = {settings['alpha']:g}, "
        f"{trial_count(settings['trials'])}."
    )
    return [*tables, _table("levels_dependent", caption, "Data", own)]


def level_curves(rows: pd.DataFrame) -> list[Picture]:
    settings, pictures = about(rows), []
    for change, (allowed, title) in CHANGES.items():
        basis = trial_count(settings["trials"])
        figure, axes = panel("Batches rejected", basis, title, "Rejected (%)")
        for test, colour in TESTS.items():
            for metric, marker, dashes in (("level", "o", "-"), ("power", "^", "--")):
                style = {"color": colour, "marker": marker, "linestyle": dashes}
                rates = samples(pick(rows, threat=change, variant=test, metric=metric), "size")
                plot_trials(axes, rates, f"{test}, {HYPOTHESES[metric]}", style)
        axes.axhline(100 * settings["alpha"], color="#555555", linewidth=0.8, label="α")
        axes.axvspan(0, settings[allowed], color="#0072B2", alpha=0.06, label="robust up to here")
        axes.set_ylim(-2, 102)
        legend_below(figure, 3)
        pictures.append(Picture(f"levels_{change}", _caption(settings, change), figure))
    return pictures


def _table(name: str, caption: str, corner: str, rows: pd.DataFrame) -> Table:
    columns = [
        Column.of(f"{hypothesis}, {across}", samples(own, "down"))
        for metric, hypothesis in HYPOTHESES.items()
        for across, own in pick(rows, metric=metric).groupby("across", sort=False)
    ]
    return Table(name, caption, corner, list(columns[0].cells), columns)


def _caption(settings: Mapping[str, Any], change: str) -> str:
    allowed = CHANGES[change][0]
    return (
        f"Percent of batches rejected, for N(0, I) against N({GAP:g}, I) in {FEATURES} dimensions. "
        f"The robust test has {allowed} = {settings[allowed]:g}. {_basis(settings)}"
    )


def _basis(settings: Mapping[str, Any]) -> str:
    return (
        f"{TRAINING_ROWS} training samples per class, {settings['batches']} batches of "
        f"{settings['batch_size']} rows, α = {settings['alpha']:g}, "
        f"{trial_count(settings['trials'])}."
    )
