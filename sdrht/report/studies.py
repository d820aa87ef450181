"""Distribution shift, the ablation and the heat maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sdrht.pipeline.methods import Variant
from sdrht.report.choices import name_of
from sdrht.report.names import THREAT_NAMES
from sdrht.report.results import Setting, distinct, pick, samples, texts
from sdrht.report.style import Picture, panel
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


def shift_table(setting: Setting) -> Table:
    rows, variants = labelled(setting.study("shift"))
    groups = pick(rows, metric="accuracy").groupby(["threat", "size"], sort=False)
    columns = [
        Column.contest(
            THREAT_NAMES[threat] + (f", {size:g}" if threat else ""), samples(own, "variant")
        )
        for (threat, size), own in groups
    ]
    return variant_table(
        f"shift_{setting.experiment}", scope(setting, rows), rows, variants, columns
    )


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


def heatmaps(setting: Setting) -> Iterator[Picture]:
    for method, own in setting.study("heatmaps").groupby("method", sort=False):
        rows, variants = labelled(own)
        found = samples(rows, "variant", "metric")
        cells = {key: list(map(tick, own.options.values())) for key, own in variants.items()}
        down, across = (list(dict.fromkeys(ticks)) for ticks in zip(*cells.values(), strict=True))
        names = [SYMBOLS.get(name, name) for name in next(iter(variants.values())).options]
        figure, axes = panel(name_of(method), trial_count(own), *names[::-1])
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
        yield Picture(f"heatmap_{setting.experiment}_{method}", scope(setting, own), figure)


def tick(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def scope(setting: Setting, rows: pd.DataFrame) -> str:
    return f"{setting.title}: accuracy (%), mean rule, over {trial_count(rows)}."
