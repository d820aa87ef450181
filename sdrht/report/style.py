"""How every figure looks. Editing this file reruns the report alone."""

import io
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrht.evaluation.intervals import half_width
from sdrht.pipeline.sections import Report
from sdrht.report.choices import choose, name_of

DPI = 150
PANEL = (4.6, 4.2)
CLASS_COLOURS = ("#0072B2", "#D55E00")
CLASS_MARKERS = ("o", "^")
# Paul Tol's muted palette, which is safe for colour-blind readers. Methods that share a colour
# seldom share a plot, and markers and dashes tell all of them apart without colour.
METHODS = {
    "sdrht": ("#000000", "o", "-"),
    "kernel": ("#0077BB", "+", "-"),
    "sdrht_hycnn": ("#332288", "s", "-"),
    "sdrht_icnn": ("#AA4499", "D", "-"),
    "sdrht_dual": ("#88CCEE", "h", "-"),
    "sdrht_dual_l2": ("#44AA99", "H", "-"),
    "kde": ("#CC6677", "x", "-."),
    "conic": ("#DDCC77", "8", "--"),
    "wdro": ("#117733", "^", "--"),
    "huber": ("#CC6677", "1", "--"),
    "kl": ("#999933", "2", "--"),
    "mmd": ("#882255", "3", "--"),
    "moments": ("#88CCEE", "4", "--"),
    "fdro": ("#44AA99", "v", "--"),
    "gmm": ("#999933", "P", ":"),
    "lr": ("#DDCC77", "<", ":"),
    "svm": ("#882255", ">", ":"),
    "mlp": ("#CC6677", "*", ":"),
    "trees": ("#AA4499", "X", ":"),
    "adversarial": ("#AA4499", "d", "--"),
    "svm_threshold": ("#DDCC77", "p", "--"),
    "truth": ("#AAAAAA", ".", "-"),
}
OWN_COLOURS = ("#EE7733", "#CC3311", "#EE3377")  # from his vibrant palette
RC: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "text.parse_math": False,
    "pdf.fonttype": 42,  # TrueType. Many journals refuse the default, Type 3.
}


@dataclass(frozen=True)
class Picture:
    """A figure, which is drawn when one of its `files` is first asked for."""

    name: str
    caption: str
    figure: Figure
    wide: bool = False
    files: dict[str, bytes] = field(default_factory=dict)

    @property
    def png(self) -> bytes:
        if not self.files:
            self.files.update(draw(self.figure))
        return self.files["png"]


def draw(figure: Figure) -> dict[str, bytes]:
    """As PNG and as PDF. Equal figures give equal bytes."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # One for each letter of a name.
        figure.savefig(png, format="png", dpi=DPI)
        figure.set_layout_engine("none")  # It is laid out now.
        figure.savefig(pdf, format="pdf", dpi=DPI, metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def apply(report: Report | None = None) -> None:
    matplotlib.rcParams.update(RC)
    choose(report or Report())


def panel(title: str, basis: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """`basis` says how many trials stand behind the figure, wherever it is pasted."""
    figure = Figure(PANEL, layout="constrained")
    figure.suptitle(title, size=10, wrap=True)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.set_title(basis, size=7.5, color="#555555")
    return figure, axes


def line_style(method: str) -> dict[str, Any]:
    """A method as the paper ran it is hollow. One that the user added has a bright colour."""
    if method.endswith("_paper") and (tuned := method.removesuffix("_paper")) in METHODS:
        return line_style(tuned) | {"markerfacecolor": "white"}
    pick = zlib.crc32(method.encode())
    own = OWN_COLOURS[pick % 3], "osD^vPX"[pick % 7], ("-", "-.")[pick % 2]
    colour, marker, dashes = METHODS.get(method, own)
    return {"color": colour, "marker": marker, "linestyle": dashes}


def plot_trials(
    axes: Axes, by_x: Mapping[Any, np.ndarray], method: str, style: dict[str, Any] | None = None
) -> None:
    """The mean over trials at each x, in a band of its 95% interval."""
    x, style = list(by_x), style or line_style(method)
    mean, spread = np.transpose([(own.mean(), half_width(own)) for own in by_x.values()])
    axes.plot(x, mean, label=name_of(method), zorder=4 if method == "sdrht" else 3, **style)
    low, high = np.clip([mean - spread, mean + spread], 0, 100)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.08, linewidth=0)


def legend_below(figure: Figure, columns: int = 3) -> None:
    """One entry for each name, over all the panels. Long names get fewer columns."""
    lines = [line for axes in figure.axes for line in (*axes.lines, *axes.patches)]
    # matplotlib's own names for unnamed artists start with one of these.
    named = {
        str(own.get_label()): own
        for own in lines
        if not str(own.get_label()).startswith(("_child", "_nolegend"))
    }
    if named:
        fitting = int(figure.get_figwidth() / (0.5 + 0.06 * max(map(len, named))))
        options: dict[str, Any] = {"ncols": max(1, min(columns, fitting)), "columnspacing": 1}
        figure.legend(list(named.values()), list(named), loc="outside lower center", **options)


def panels(
    title: str, basis: str, count: int, across: int, size: tuple[float, float]
) -> tuple[Figure, list[Axes]]:
    """A grid of `count` panels of that `size`, under one title."""
    down = -(-count // across)
    figure = Figure((max(across * size[0], PANEL[0]), down * size[1] + 1.1), layout="constrained")
    figure.suptitle(f"{title}\n{basis}", size=9.5)
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]
