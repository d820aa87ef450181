"""Fit time against the number of rows, for each solver."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdrht.report.style import Picture, legend_below, line_style, panel
from sdrht.report.table import Cell, Column, Number, Table
from sdrht.tabular.cells import counted

DASHES = ("-", "--", ":", "-.")


def scaling_table(scaling: Mapping[str, Any]) -> Table:
    solvers, columns = scaling["solvers"], []
    for at, size in enumerate(scaling["sizes"]):
        cells: dict[str, Cell] = {
            name: Number(float(np.median(own["fits"][at]["seconds"])), digits=2)
            for name, own in solvers.items()
            if at < len(own["fits"])
        }
        columns.append(Column(f"{size:,}", cells))
    fits = {name: own["fits"] for name, own in solvers.items() if own["fits"]}
    accuracies = {name: Number(np.mean(own[-1]["accuracy"])) for name, own in fits.items()}
    reasons = {name: own["not_run"] for name, own in solvers.items() if "not_run" in own}
    columns += [Column("Last accuracy (%)", accuracies), Column("Why it stopped", reasons)]
    caption = f"Two moons: seconds to fit, by rows per class. {_basis(scaling)}."
    return Table("scaling", caption, "Solver", list(solvers), columns)


def scaling_curves(scaling: Mapping[str, Any]) -> Picture:
    figure, axes = panel("Two moons: fit time", _basis(scaling), "Rows per class", "Seconds")
    drawn: Counter[str] = Counter()
    for name, own in scaling["solvers"].items():
        seconds = [np.median(fit["seconds"]) for fit in own["fits"]]
        dashes = DASHES[drawn[own["method"]] % len(DASHES)]
        drawn[own["method"]] += 1
        style = line_style(own["method"])
        style["linestyle"] = dashes
        axes.plot(scaling["sizes"][: len(seconds)], seconds, label=name, **style)
    axes.set(xscale="log", yscale="log")
    axes.minorticks_off()
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,g}")  # The default one writes formulas.
    legend_below(figure, 2)
    caption = "A line ends where its solver refused the next size, or ran out of time."
    return Picture("scaling", caption, figure)


def _basis(scaling: Mapping[str, Any]) -> str:
    return f"One thread, median of {counted(scaling['trials'], 'trial')}"
