"""How every figure looks. Editing this file reruns the report alone."""

import io
import zlib
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from sdrht.evaluation.intervals import half_width

DPI = 150
PANEL = (4.6, 4.2)
CLASS_COLOURS = ("#0072B2", "#D55E00")
CLASS_MARKERS = ("o", "^")
# Paul Tol's muted palette. Markers and dashes tell the methods apart without colour.
METHODS = {
    "sdrht": ("#000000", "o", "-"),
    "sdrht_hycnn": ("#332288", "s", "-"),
    "sdrht_icnn": ("#88CCEE", "D", "-"),
    "kde": ("#CC6677", "x", "-."),
    "wdro": ("#117733", "^", "--"),
    "fdro": ("#44AA99", "v", "--"),
    "gmm": ("#999933", "P", ":"),
    "lr": ("#DDCC77", "<", ":"),
    "svm": ("#882255", ">", ":"),
    "mlp": ("#AA4499", "*", ":"),
    "trees": ("#EE7733", "X", ":"),
    "sdrht_dual": ("#0077BB", "h", "-"),
    "sdrht_dual_l2": ("#33BBEE", "H", "-"),
    "adversarial": ("#CC3311", "d", "--"),
    "svm_threshold": ("#663333", "p", "--"),
    "conic": ("#EE3377", "8", "--"),
    "truth": ("#AAAAAA", ".", "-"),
}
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
}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    wide: bool = False

    @classmethod
    def of(cls, name: str, caption: str, figure: Figure, wide: bool = False) -> "Picture":
        drawn, small = io.BytesIO(), io.BytesIO()
        figure.savefig(drawn, format="png", dpi=DPI, pil_kwargs={"compress_level": 1})
        # A palette makes the committed files a third of the size.
        image = Image.open(drawn).convert("RGB")
        image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png")
        return cls(name, caption, small.getvalue(), wide)


def apply() -> None:
    matplotlib.rcParams.update(RC)


def panel(title: str, basis: str, x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """`basis` says how many trials stand behind the figure, wherever it is pasted."""
    figure = Figure(PANEL, layout="constrained")
    figure.suptitle(title, size=10, wrap=True)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.set_title(basis, size=7.5, color="#555555")
    return figure, axes


def line_style(method: str) -> dict[str, Any]:
    """A method as the paper ran it is hollow. One that the user added is grey."""
    if method.endswith("_paper") and (tuned := method.removesuffix("_paper")) in METHODS:
        return line_style(tuned) | {"markerfacecolor": "white", "linewidth": 0.8}
    marker = "1234+8|"[zlib.crc32(method.encode()) % 7]
    colour, marker, dashes = METHODS.get(method, ("#777777", marker, "-"))
    return {"color": colour, "marker": marker, "linestyle": dashes}


def plot_trials(
    axes: Axes, x: ArrayLike, trials: np.ndarray, method: str, style: dict[str, Any] | None = None
) -> None:
    """The mean over trials, in a band of its 95% interval."""
    plot_band(axes, x, trials.mean(0), half_width(trials), method, style or line_style(method))


def plot_band(
    axes: Axes,
    x: ArrayLike,
    mean: np.ndarray,
    spread: np.ndarray,
    method: str,
    style: dict[str, Any],
) -> None:
    axes.plot(x, mean, label=method, zorder=4 if method == "sdrht" else 3, **style)
    low, high = np.clip([mean - spread, mean + spread], 0, 100)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.08, linewidth=0)


def legend_below(figure: Figure, columns: int = 4) -> None:
    if figure.axes[0].get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=columns, columnspacing=1)
