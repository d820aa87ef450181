"""The ablation, the sweeps and the heat maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sdrht.pipeline.methods import Variant
from sdrht.report.choices import name_of
from sdrht.report.results import Setting, distinct, pick, samples, texts
from sdrht.report.style import Picture, legend_below, panel, plot_trials
from sdrht.report.table import Column, Number, Table, trial_count

ABLATED = ["kde", "sdrht", "sdrht_hycnn", "sdrht_icnn", "wdro"]
SYMBOLS = {"lam": "λ", "epsilon": "ε"}


def labelled(rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Variant]]:
    """With each `variant` in words, and no figures of one that did not run in every trial."""
    variants = {text: Variant.model_validate_json(text) for text in distinct(rows, "variant")}
    rows = rows.assign(variant=[variants[text].describe() for text in rows["variant"]])
    failed = rows["variant"].isin(pick(rows, metric="not_run")["variant"])
    kept = rows[~failed | (rows["metric"] == "not_run")]
    return kept, {variant.describe(): variant for variant in variants.values()}


def variant_table(
    name: str, caption: str, rows: pd.DataFrame, variants: dict[str, Variant], columns: list[Column]
) -> Table:
    labels = {key: variant.describe(name_of) for key, variant in variants.items()}
    reasons = Column("Not run", texts(pick(rows, metric="not_run"), "variant"))
    return Table(name, caption, "Variant", list(labels), [*columns, reasons], labels)


def ablation_table(setting: Setting) -> Table:
    rows, variants = labelled(setting.study("ablation"))
    whole = setting.study("clean", metric="accuracy", rule="mean", method=ABLATED)
    values = samples(pick(rows, metric="accuracy"), "variant")
    values |= samples(whole[whole["trial"] <= rows["trial"].max()], "method")
    variants |= {method: Variant(method=method) for method in distinct(whole, "method")}
    columns = [Column.contest("Accuracy", values)]
    if "kde" in values:
        gains = {row: own - values["kde"] for row, own in values.items() if row != "kde"}
        columns.append(Column.of(f"Minus {name_of('kde')}", gains, 2))
    name = f"ablation_{setting.experiment}"
    return variant_table(name, scope(setting, rows), rows, variants, columns)


def sweeps(setting: Setting, arguments: int) -> Iterator[tuple[list[Table], Picture]]:
    """For each method that has so many of its arguments varied."""
    for study in ("sweep", "heatmaps"):
        for method, own in setting.study(study).groupby("method", sort=False):
            rows, variants = labelled(own)
            if len(next(iter(variants.values())).options) == arguments:
                kind = {"sweep": "sweep", "heatmaps": "heatmap"}[study]
                draw = _curve if arguments == 1 else _heatmap
                yield draw(f"{kind}_{setting.experiment}_{method}", setting, rows, variants)


def _curve(
    name: str, setting: Setting, rows: pd.DataFrame, variants: dict[str, Variant]
) -> tuple[list[Table], Picture]:
    method, ((argument, _),) = (
        (first := next(iter(variants.values()))).method,
        first.options.items(),
    )
    values = {key: variant.options[argument] for key, variant in variants.items()}
    found = {m: samples(pick(rows, metric=m), "variant") for m in ("accuracy", "power", "level")}
    columns = [
        Column.of(metric.capitalize(), {tick(values[key]): trials for key, trials in own.items()})
        for metric, own in found.items()
    ]
    reasons = texts(pick(rows, metric="not_run"), "variant")
    columns.append(Column("Not run", {tick(values[key]): own for key, own in reasons.items()}))
    caption = f"{setting.title}: {name_of(method)} by {argument} (%), over {trial_count(rows)}."
    table = Table(name, caption, argument, list(map(tick, values.values())), columns)
    figure, axes = panel(name_of(method), trial_count(rows), SYMBOLS.get(argument, argument), "%")
    places = _places(axes, values)
    for metric, colour, marker in (("accuracy", "#0072B2", "o"), ("power", "#D55E00", "^")):
        if curve := {places[key]: trials for key, trials in found[metric].items()}:
            plot_trials(axes, curve, metric.capitalize(), {"color": colour, "marker": marker})
    legend_below(figure)
    return [table], Picture(name, caption, figure)


def _places(axes: Axes, values: dict[str, Any]) -> dict[str, float]:
    """Label the x axis, and say where each value stands on it."""
    places: dict[str, float] = {key: place for place, key in enumerate(values)}
    if all(type(value) in (int, float) for value in values.values()):
        places = values
        if 0 < 20 * min(values.values()) <= max(values.values()):
            axes.set_xscale("log")
    axes.set_xticks(list(places.values()), list(map(tick, values.values())))
    axes.minorticks_off()
    return places


def _heatmap(
    name: str, setting: Setting, rows: pd.DataFrame, variants: dict[str, Variant]
) -> tuple[list[Table], Picture]:
    found, first = samples(rows, "variant", "metric"), next(iter(variants.values()))
    cells = {key: list(map(tick, own.options.values())) for key, own in variants.items()}
    down, across = (list(dict.fromkeys(ticks)) for ticks in zip(*cells.values(), strict=True))
    names = [SYMBOLS.get(argument, argument) for argument in first.options]
    figure, axes = panel(name_of(first.method), trial_count(rows), *names[::-1])
    means = np.full((len(down), len(across)), np.nan)
    for key, cell in cells.items():
        at, text = (down.index(cell[0]), across.index(cell[1])), "not run"
        if (trials := found.get((key, "accuracy"))) is not None:
            means[at], text = trials.mean(), str(Number.of(trials)).replace(" ±", "\n±")
            if (shares := found.get((key, "moved_share"))) is not None:
                text = f"{Number.of(trials)}\n{shares.mean():.0%} moved"
        colour = "white" if means[at] < 75 else "black"
        axes.text(at[1], at[0], text, ha="center", va="center", color=colour)
    axes.imshow(means, cmap="cividis", vmin=50, vmax=100, origin="lower", aspect="auto")
    axes.set_xticks(range(len(across)), across, parse_math=False)
    axes.set_yticks(range(len(down)), down, parse_math=False)
    axes.grid(False)
    return [], Picture(name, scope(setting, rows), figure)


def tick(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def scope(setting: Setting, rows: pd.DataFrame) -> str:
    return f"{setting.title}: accuracy (%), mean rule, over {trial_count(rows)}."
