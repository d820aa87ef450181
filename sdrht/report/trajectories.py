"""Draw both directions of each pair over the epochs, with the numbers under each picture."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdrht.latent.result import Pair, Trajectories, load
from sdrht.report.table import Column, Number, Table

__all__ = ["load", "trajectory_figure", "trajectory_table"]

# Lengths are in inches.
WIDTH = 9.0
MARGIN = 0.12
GUTTER = 0.3
LINE = 0.15
MAX_PICTURE_HEIGHT = 1.0
MAX_COLUMNS_SIDE_BY_SIDE = 8
MAX_NAME = 16
GREY, BLUE = "#555555", "#0b5cad"


def trajectory_figure(result: Trajectories) -> Figure:
    """Strips of pictures, or curves of the same numbers when there are no pictures."""
    if result.frames is None:
        return _curves(result)
    *_, examples, columns, rows, pixels, _ = result.frames.shape
    across = 2 if columns <= MAX_COLUMNS_SIDE_BY_SIDE else 1
    slot = (WIDTH - 2 * MARGIN - (across - 1) * GUTTER) / across
    width = min(slot, columns * MAX_PICTURE_HEIGHT * pixels / rows)
    height = examples * width / columns * rows / pixels
    pitch, top = height + 3.7 * LINE, MARGIN + 3.3 * LINE
    credit = textwrap.wrap(result.credit, 150)  # The data's terms go wherever the figure does.
    total = top + pitch * 2 * len(result.pairs) / across + LINE * len(credit)
    figure = Figure(figsize=(WIDTH, total))
    for index, (pair, frames) in enumerate(zip(result.pairs, result.frames, strict=True)):
        for k in (0, 1):
            row, column = divmod(2 * index + k, across)
            left, bottom = MARGIN + column * (slot + GUTTER), top + row * pitch + LINE + height
            box = (left / WIDTH, 1 - bottom / total, width / WIDTH, height / total)
            axes = figure.add_axes(box)
            _strip(axes, frames[k], pair, k, result.frame_epochs)
            if row == 0:
                for place, epoch in enumerate(result.frame_epochs):
                    _label(axes, f"epoch {epoch}" if epoch else "start", place + 0.5, 1, 21)
    key = (
        "Under each picture, for the held-out rows: the mean displacement of their codes and, in "
        "blue, the share that an independent classifier gives the other class."
    )
    figure.text(MARGIN / WIDTH, 1 - MARGIN / total, key, color=GREY, size=7.5, va="top")
    corner = MARGIN / WIDTH, MARGIN / total
    figure.text(*corner, "\n".join(credit), color=GREY, size=7.5, parse_math=False)
    return figure


def trajectory_table(name: str, result: Trajectories) -> Table:
    """The figure's numbers for every epoch, averaged over both directions of each pair."""
    displacement = np.mean([pair.displacement for pair in result.pairs], axis=1)
    share = 100 * np.mean([pair.share for pair in result.pairs], axis=1)
    epochs = [str(epoch) for epoch in range(share.shape[1])]
    columns = [
        Column(title, {epoch: Number.of(values[:, int(epoch)], digits) for epoch in epochs})
        for title, values, digits in (
            ("Mean displacement", displacement, 2),
            ("Given to the other class (%)", share, 1),
        )
    ]
    basis = f"{len(share)} pairs, with 95% intervals over pairs" if len(share) > 1 else "one pair"
    return Table(f"trajectories_{name}", f"{name}: one run of {basis}.", "Epoch", epochs, columns)


def _strip(axes: Axes, frames: np.ndarray, pair: Pair, k: int, epochs: list[int]) -> None:
    mosaic = np.concatenate(np.concatenate(frames, axis=1), axis=1)
    mosaic = np.broadcast_to(mosaic, (*mosaic.shape[:2], 3))
    # Enlarging small pictures without smoothing halves the size of a PNG.
    interpolation = "nearest" if max(frames.shape[2:4]) <= 32 else "hanning"
    axes.imshow(mosaic, extent=(0, len(epochs), 0, 1), aspect="auto", interpolation=interpolation)
    axes.set_axis_off()
    _label(axes, _direction(pair, k), 0, 1, 6, ha="left", size=9, weight="bold", color="black")
    risk = f"LFD risk {pair.risk[0]:.2f} → {pair.risk[-1]:.2f}"
    if k == 0:
        _label(axes, risk, len(epochs), 1, 6, ha="right")
    for place, epoch in enumerate(epochs):
        _label(axes, f"{pair.displacement[k][epoch]:.2f}", place + 0.5, 0, -7)
        _label(axes, f"{pair.share[k][epoch]:.0%}", place + 0.5, 0, -17, color=BLUE)


def _label(axes: Axes, text: str, x: float, y: float, rise: float, **style: object) -> None:
    """`rise` is in points."""
    options: dict = {"ha": "center", "va": "center", "size": 8, "color": GREY, **style}
    axes.annotate(text, (x, y), (0, rise), textcoords="offset points", parse_math=False, **options)


def _curves(result: Trajectories) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.2), layout="constrained")
    displacement, share, risk = figure.subplots(1, 3)
    lines, names = [], []
    for pair in result.pairs:
        risk.plot(pair.risk, color=GREY)
        for k, dashes in enumerate(("-", "--")):
            lines += displacement.plot(pair.displacement[k], dashes)
            share.plot(100 * np.array(pair.share[k]), dashes)
            names.append(_direction(pair, k))
    displacement.set(title="Mean displacement", ylim=(0, None))
    share.set(title="Given to the other class (%)", ylim=(-2, 102))
    risk.set(title="Risk between the LFDs (2: equal)", ylim=(-0.04, 2.04))
    for axes in figure.axes:
        axes.set_xlabel("epoch")
        axes.title.set_fontsize(10)
        axes.locator_params(axis="x", integer=True)
        axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(lines, names, loc="outside lower center", ncols=2, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    note = textwrap.fill(f"No pictures. {result.no_pictures}", 120)
    figure.suptitle(note, size=9, color=GREY, parse_math=False)
    return figure


def _direction(pair: Pair, k: int) -> str:
    names = [name if len(name) <= MAX_NAME else name[: MAX_NAME - 1] + "…" for name in pair.names]
    return f"{names[k]} → {names[1 - k]}"
