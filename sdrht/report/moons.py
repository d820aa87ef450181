"""The two-moons picture, and the certificate against the true value."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from sdrht.report.results import about, pick
from sdrht.report.style import CLASS_COLOURS, CLASS_MARKERS, Picture, legend_below, panel
from sdrht.report.table import Column, Number, Table

BOUNDS = {
    "upper": ("Upper bound", "v--", "#D55E00"),
    "value": ("True value", "o-", "black"),
    "lower": ("Lower bound", "^:", "#0072B2"),
}


def illustration(moons: Mapping[str, Any], rows: pd.DataFrame) -> Picture:
    figure = Figure((9, 2.05), layout="constrained")
    titles = ("Data", "Kernel references", "Least-favourable distributions", "Decision boundary")
    panels = figure.subplots(1, 4)
    for axes, title in zip(panels, titles, strict=True):
        limits = moons["axes"][:, [0, -1]]
        axes.set(title=title, xticks=[], yticks=[], xlim=limits[0], ylim=limits[1], aspect="equal")
        axes.spines[:].set(visible=True, color="#bbbbbb")
    top = float(np.exp(moons["reference"].max()))
    for k, colour in enumerate(CLASS_COLOURS):
        for axes in (panels[0], panels[3]):
            points = moons["X"][moons["y"] == k].T
            axes.scatter(*points, 14, colour, marker=CLASS_MARKERS[k], label=f"H{k}", zorder=3)
        for axes, name in ((panels[1], "reference"), (panels[2], "lfd")):
            density, levels = np.exp(moons[name][k]), top * np.array([0.1, 0.3, 0.55, 0.8, 1e6])
            shades = [to_rgba(colour, alpha) for alpha in (0.12, 0.28, 0.45, 0.6)]
            axes.contourf(*moons["axes"], density, levels, colors=shades)
            line = {"colors": colour, "linewidths": 0.8, "linestyles": ("solid", "dashed")[k]}
            axes.contour(*moons["axes"], density, levels[:1], **line)
    ratio, tints = (
        np.subtract(*moons["lfd"][::-1], dtype=float),
        [to_rgba(c, 0.12) for c in CLASS_COLOURS],
    )
    panels[3].contourf(*moons["axes"], ratio, [-1e300, 0, 1e300], colors=tints)
    panels[3].contour(*moons["axes"], ratio, [0], colors="black", linewidths=1.2)
    panels[0].legend(loc="upper right", handletextpad=0)
    caption = (
        f"Two moons, {len(moons['y'])} points, ε = {about(rows)['epsilon']:g}, "
        f"λ = {about(rows)['lam']:g}. The worst case moves each class toward the other."
    )
    return Picture("moons", caption, figure, wide=True)


def certificate(rows: pd.DataFrame) -> tuple[Table, Picture]:
    bounds = pick(rows, metric=list(BOUNDS)).pivot_table("value", "size", "metric")
    lams, settings = [f"{lam:g}" for lam in bounds.index], about(rows)
    basis = "One data set, 99% confidence"
    figure, axes = panel("Certificate on two moons", basis, "λ", "Minimax value")
    columns: list[Column] = []
    for name, (title, line, colour) in BOUNDS.items():
        axes.plot(bounds[name], line, color=colour, label=title)
        cells = {
            lam: Number(value, digits=3) for lam, value in zip(lams, bounds[name], strict=True)
        }
        columns.insert(0, Column(title, cells))
    axes.set_xscale("log")
    axes.set_xticks(bounds.index, lams)
    axes.minorticks_off()
    legend_below(figure)
    caption = (
        f"One data set of {settings['samples']} points at ε = {settings['epsilon']:g}, with "
        "exponential loss. The bounds hold with 99% confidence. The true value is from the grid "
        "solver."
    )
    table = Table("certificate", "Bounds on the minimax value on two moons.", "λ", lams, columns)
    return table, Picture("certificate", caption, figure)
