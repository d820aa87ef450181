"""Fit time against the number of rows, for each solver."""

from collections import Counter

import pandas as pd

from sdrht.report.results import distinct, pick, texts
from sdrht.report.style import Picture, legend_below, line_style, panel
from sdrht.report.table import Column, Number, Table
from sdrht.tabular.cells import counted

DASHES = ("-", "--", ":", "-.")


def scaling_table(rows: pd.DataFrame) -> Table:
    columns = [
        Column(f"{size:,.0f}", {name: Number(v, digits=2) for name, v in own.dropna().items()})
        for size, own in _seconds(rows).iterrows()
    ]
    accuracies = pick(rows, metric="accuracy").groupby(["variant", "size"])["value"].mean()
    columns += [
        Column("Last accuracy (%)", {name: Number(v) for (name, _), v in accuracies.items()}),
        Column("Why it stopped", texts(pick(rows, metric="not_run"), "variant")),
    ]
    caption = f"Two moons: seconds to fit, by rows per class. {_basis(rows)}."
    return Table("scaling", caption, "Solver", distinct(rows, "variant"), columns)


def scaling_curves(rows: pd.DataFrame) -> Picture:
    figure, axes = panel("Two moons: fit time", _basis(rows), "Rows per class", "Seconds")
    methods, drawn = texts(rows, "variant", "method"), Counter[str]()
    for name, seconds in _seconds(rows).items():
        dashes = DASHES[drawn[methods[name]] % len(DASHES)]
        drawn[methods[name]] += 1
        style = line_style(methods[name])
        style["linestyle"] = dashes
        axes.plot(seconds.dropna(), label=name, **style)
    axes.set(xscale="log", yscale="log")
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,g}")  # The default one writes formulas.
    legend_below(figure, 2)
    caption = "A line ends where its solver refused the next size, or ran out of time."
    return Picture("scaling", caption, figure)


def _seconds(rows: pd.DataFrame) -> pd.DataFrame:
    times = pick(rows, metric="fit_seconds")
    return times.pivot_table("value", "size", "variant", "median", sort=False).sort_index()


def _basis(rows: pd.DataFrame) -> str:
    return f"One thread, median of {counted(rows['trial'].max() + 1, 'trial')}"
