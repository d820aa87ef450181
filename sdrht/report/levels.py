"""Rejection rates of the plain and the robust test."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sdrht.datasets.dependent import BATCH_ROWS
from sdrht.pipeline.dependent_levels import KNOWN_DAYS, KNOWN_GROUPS
from sdrht.pipeline.levels import COLOURS, FEATURES, GAP, TRAINING_ROWS
from sdrht.report.style import Picture, legend_below, panel, plot_trials
from sdrht.report.table import Column, Number, Table, trial_count

# The settings that hold a change's sizes and the size that the robust test allows, and its name.
CHANGES = {
    "offset": ("offsets", "budget", "Offset of every feature"),
    "wild": ("wild_rows", "outliers", "Wild rows in the batch"),
}
DEPENDENT = {"groups": "Speakers", "log": "Daily log"}
TESTS = {"plain": "#D55E00", "robust": "#0072B2"}


def level_tables(levels: Mapping[str, Any]) -> list[Table]:
    tables = []
    for change, (sizes, _, title) in CHANGES.items():
        rows = [f"{size:g}" for size in levels["settings"][sizes]]
        columns = [
            _column(f"H{k}, {test}", rows, _rates(levels, change, test)[..., k])
            for k in (0, 1)
            for test in TESTS
        ]
        tables.append(Table(f"levels_{change}", _caption(levels, change), title, rows, columns))
    tables += [_wine_table(levels, *pair) for pair in (COLOURS, COLOURS[::-1])]
    return [*tables, _dependent_table(levels)]


def level_curves(levels: Mapping[str, Any]) -> list[Picture]:
    settings, pictures = levels["settings"], []
    for change, (sizes, allowed, title) in CHANGES.items():
        basis = trial_count(settings["trials"])
        figure, axes = panel("Batches rejected", basis, title, "Rejected (%)")
        for test, colour in TESTS.items():
            for k, (marker, dashes) in enumerate((("o", "-"), ("^", "--"))):
                style = {"color": colour, "marker": marker, "linestyle": dashes}
                rates = _rates(levels, change, test)[..., k]
                plot_trials(axes, settings[sizes], rates, f"{test}, H{k}", style)
        axes.axhline(100 * settings["alpha"], color="#555555", linewidth=0.8, label="α")
        axes.axvspan(0, settings[allowed], color="#0072B2", alpha=0.06, label="robust up to here")
        axes.set_ylim(-2, 102)
        legend_below(figure, 3)
        pictures.append(Picture(f"levels_{change}", _caption(levels, change), figure))
    return pictures


def level_findings(levels: Mapping[str, Any]) -> dict[str, list[str]]:
    settings, sentences = levels["settings"], []
    for change, (sizes, allowed, _) in CHANGES.items() if settings["trials"] else ():
        if within := [size for size in settings[sizes] if size <= settings[allowed]]:
            at = settings[sizes].index(size := max(within))
            plain, robust = (_rates(levels, change, test)[:, at].mean(0) for test in TESTS)
            what = f"every feature has drifted by {size:g}"
            if change == "wild":
                what = f"{size} of a batch's {settings['batch_size']} rows are wild"
            sentences.append(
                f"When {what}, the plain test raises a false alarm on {plain[0]:.0f}% of batches, "
                f"and the robust test on {robust[0]:.0f}%. The aim is at most "
                f"{100 * settings['alpha']:g}%. The robust test still flags {robust[1]:.0f}% of "
                "the batches that do come from the other hypothesis."
            )
    if settings["trials"]:
        plain, structured = (_dependent_rates(levels, t).mean(0) for t in ("plain", "structured"))
        for at, data in enumerate(("rows that come in groups", "a log")):
            sentences.append(
                f"On {data}, the plain test raises a false alarm on {plain[at, 0]:.0f}% of "
                f"batches, and cross_calibrate on {structured[at, 0]:.0f}%. They flag "
                f"{plain[at, 1]:.0f}% and {structured[at, 1]:.0f}% of the other hypothesis's."
            )
    return {"The p-value": sentences} if sentences else {}


def _dependent_table(levels: Mapping[str, Any]) -> Table:
    settings = levels["settings"]
    columns = [
        _column(f"H{k}, {test}", list(DEPENDENT.values()), _dependent_rates(levels, test)[..., k])
        for k in (0, 1)
        for test in ("plain", "structured")
    ]
    caption = (
        f"Rows that are not independent: percent of batches of {BATCH_ROWS} rejected by the plain "
        f"test, and by cross_calibrate. A batch is one new speaker's vowels, after {KNOWN_GROUPS} "
        "known speakers (Deterding, 1989), or a run of clear or of cloudy days of bicycle hire, "
        f"after {KNOWN_DAYS} known days (Fanaee-T and Gama, 2013). α = {settings['alpha']:g}, "
        f"{trial_count(settings['trials'])}."
    )
    return Table("levels_dependent", caption, "Data", list(DEPENDENT.values()), columns)


def _dependent_rates(levels: Mapping[str, Any], test: str) -> np.ndarray:
    """By trial, data set and hypothesis."""
    return np.stack([[trial[test] for trial in levels[case]] for case in DEPENDENT], 1)


def _wine_table(levels: Mapping[str, Any], own: str, other: str) -> Table:
    settings, rates = levels["settings"], np.array(levels[own])
    rows = ["plain", *(f"robust to {budget:g}" for budget in settings["real_budgets"])]
    columns = [
        _column(f"H{k}, {colour}", rows, rates[:, :, place, k])
        for place, colour in enumerate((own, other))
        for k in (0, 1)
    ]
    caption = (
        f"A real shift: percent of batches rejected by tests trained and calibrated on {own} wine. "
        "H1 is a quality of at least 6, and budgets are in each feature's deviations, under L∞. "
        f"The data is from Cortez et al. (2009). {_basis(settings)}"
    )
    return Table(f"levels_wine_{own}", caption, "Test", rows, columns)


def _rates(levels: Mapping[str, Any], change: str, test: str) -> np.ndarray:
    """By trial, size and hypothesis."""
    return np.array([trial[change][test] for trial in levels["simulated"]])


def _column(title: str, rows: list[str], rates: np.ndarray) -> Column:
    return Column(title, dict(zip(rows, map(Number.of, rates.T), strict=True)))


def _caption(levels: Mapping[str, Any], change: str) -> str:
    settings, allowed = levels["settings"], CHANGES[change][1]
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
