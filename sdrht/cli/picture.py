"""The pictures of `test` and `stress`."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.cli.console import printable
from sdrht.cli.outputs import checked_output, write_file
from sdrht.errors import InputError
from sdrht.tabular.cells import counted

FORMATS = (".png", ".svg", ".pdf")
MAX_DOTS = 2000
_GREY, _RED = "#7a8793", "#c8501e"
# Users' text must stay text, whatever their matplotlibrc says.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "sdrht"}
_STYLE |= {"axes.spines.top": False, "axes.spines.right": False}
_CURVES = {
    "mean": ("Worst case", ("o-", _RED)),
    "type_i": ("Its type I", ("v:", _RED)),
    "type_ii": ("Its type II", ("^--", _RED)),
    "noise": ("Noise of the same size", ("s-", _GREY)),
}


def checked_picture(path: Path, inputs: Iterable[Path]) -> Path:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot is {path}. Give a name that ends in {', '.join(FORMATS)}.")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib. Run: pip install matplotlib")
    return checked_output(path, inputs, "--plot")


def draw(
    path: Path,
    report: dict[str, Any],
    decision: str,
    scores: np.ndarray,
    calibration: np.ndarray,
    measure: str,
) -> None:
    """`report` is that of `test`, whose columns add to the batch's mean `measure`."""
    columns = report["drivers"]["columns"] if report["drivers"] else []
    pvalues = report["pvalues"] if len(report["classes"]) > 2 else {}
    heights = [2.6, *(0.7 + 0.3 * len(own) for own in (pvalues, columns) if own)]
    with _panels(path, f"p = {report['pvalue']:.3g}. {decision}", heights) as panels:
        _scores(panels[0], scores, calibration)
        if pvalues:
            _pvalues(panels[1], pvalues, report["alpha"])
        if columns:
            _columns(panels[-1], columns, "contribution")
            panels[-1].set_xlabel(f"What each column adds to the batch's mean {measure}")


def draw_stress(
    path: Path, errors: list[dict[str, float]], columns: list[dict[str, Any]], distance: float
) -> None:
    title, heights = "Errors as the rows move to their worst case", [3.2, 0.6 + 0.3 * len(columns)]
    with _panels(path, title, heights) as (curves, bars):
        distances = [row["distance"] for row in errors]
        for key, (label, style) in _CURVES.items():
            curves.plot(
                distances, [100 * row[key] for row in errors], style[0], color=style[1], label=label
            )
        curves.set(
            xlabel="Distance, in the columns' deviations", ylabel="Error (%)", xticks=distances
        )
        curves.set_ylim(bottom=0)
        curves.legend(frameon=False)
        _columns(bars, columns, "deviations")
        bars.set_xlabel(f"Each column's move in deviations, at a distance of {distance:g}")


@contextmanager
def _panels(path: Path, title: str, heights: list[float]) -> Iterator[list[Any]]:
    """Axes, one above the other. The picture is written when the block ends."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # One for each letter.
        figure = Figure(figsize=(7.5, 0.8 + sum(heights)), layout="constrained")
        panels = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        figure.suptitle(textwrap.fill(printable(title), 85, max_lines=3), fontsize=11)
        yield [panel.subplots() for panel in panels]
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    write_file(path, [buffer.getvalue()], "--plot")


def _scores(axes: Any, scores: np.ndarray, calibration: np.ndarray) -> None:
    sizes = np.abs(np.concatenate([scores, calibration]))
    if sizes.max() > 30 * (usual := np.quantile(sizes, 0.75)) > 0:
        axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)))
        axes.xaxis.set_major_formatter("{x:g}")  # The default one writes formulas.
    rng = np.random.default_rng(0)
    for height, (values, colour) in enumerate(((calibration, _GREY), (scores, _RED))):
        # Evenly spaced ranks keep the shape and both extremes.
        ranks = np.linspace(0, len(values) - 1, min(len(values), MAX_DOTS)).astype(int)
        spread = height + rng.uniform(-0.25, 0.25, len(ranks))
        size, alpha = (28, 0.8) if len(ranks) < 100 else (10, 0.45)
        axes.scatter(np.sort(values)[ranks], spread, size, colour, alpha=alpha, linewidths=0)
        axes.vlines(values.mean(), height - 0.38, height + 0.38, "black")
    names = (("Calibration (H0)", calibration), ("Batch", scores))
    axes.set_yticks([0, 1], [f"{name}\n{counted(len(own), 'row')}" for name, own in names])
    axes.set_xlabel("Score: higher speaks against H0. A line marks each mean.")


def _pvalues(axes: Any, pvalues: dict[Any, float], alpha: float) -> None:
    colours = [_RED if pvalue <= alpha else _GREY for pvalue in pvalues.values()]
    _bars(axes, list(map(str, pvalues)), list(pvalues.values()), colours)
    axes.bar_label(axes.containers[0], fmt="%.2g", padding=3, backgroundcolor="white")
    axes.axvline(alpha, color="black", linestyle=":")
    axes.set(xlim=(0, 1.1), xlabel="Each class's p-value. Those left of the line are rejected.")


def _columns(axes: Any, columns: list[dict[str, Any]], key: str) -> None:
    _bars(axes, [own["column"] for own in columns], [own[key] for own in columns], _RED)


def _bars(axes: Any, names: list[str], lengths: list[float], colours: Any) -> None:
    names = list(map(printable, names))
    axes.barh(range(len(names)), lengths, color=colours)
    axes.set_yticks(range(len(names)), [n if len(n) < 30 else f"{n[:27]}..." for n in names])
    axes.invert_yaxis()
