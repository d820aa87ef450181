"""Each method's accuracy, level and power under each threat."""

from collections.abc import Iterator

from sdrht.pipeline.sections import STRESSES
from sdrht.report.choices import plotted
from sdrht.report.names import THREAT_NAMES
from sdrht.report.power import alpha
from sdrht.report.results import Setting, distinct, pick, samples
from sdrht.report.studies import labelled, variant_table
from sdrht.report.style import Picture, legend_below, panels, plot_trials
from sdrht.report.table import Column, Table, trial_count

MEASURES = {"accuracy": "Accuracy (%)", "level": "Level (%)", "power": "Power (%)"}
SIZES = {
    "noise": "Noise, in deviations",
    "mean_shift": "Share of the way to the other class",
    "outliers": "Share of the test rows",
    "contamination": "Share of the training labels",
}


def threat_tables(setting: Setting) -> Iterator[Table]:
    rows, variants = labelled(setting.study("shift"))
    for metric in MEASURES:
        columns = []
        for (threat, size), own in pick(rows, metric=metric).groupby(
            ["threat", "size"], sort=False
        ):
            # A lower level is no better, so none is bold.
            found = (Column.of if metric == "level" else Column.contest)(
                "", samples(own, "variant")
            )
            group = THREAT_NAMES.get(threat, threat)
            columns.append(Column(f"{size:g}" if threat else "Clean", found.cells, group=group))
        caption = f"{setting.title}: {metric} (%) by threat and size, over {trial_count(rows)}."
        name = "_".join(["shift", *([] if metric == "accuracy" else [metric]), setting.experiment])
        if columns or metric == "accuracy":
            yield variant_table(name, caption, rows, variants, columns)


def threat_curves(setting: Setting) -> Iterator[Picture]:
    rows = setting.threats()
    for threat in (own for own in distinct(rows, "threat") if own not in ("", *STRESSES)):
        title, under = THREAT_NAMES.get(threat, threat), pick(rows, threat=["", threat])
        means = pick(rows, threat=threat, metric="accuracy").groupby("method")["value"].mean()
        methods = plotted(distinct(rows, "method"), rivals=[means.idxmax()])
        measures = [metric for metric in MEASURES if metric in set(under["metric"])]
        figure, grid = panels(
            f"{title}: {setting.title}", trial_count(rows), len(measures), 3, (3, 2.4)
        )
        for axes, metric in zip(grid, measures, strict=True):
            for method in methods:
                plot_trials(
                    axes, samples(pick(under, method=method, metric=metric), "size"), method
                )
            sizes = sorted(distinct(under, "size"))
            axes.set(xlabel=SIZES.get(threat, "Size"), ylabel=MEASURES[metric])
            axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
            if metric == "level":
                axes.axhline(100 * alpha(setting), color="#555555", linewidth=0.8, label="α")
        legend_below(figure, 5)
        yield Picture(f"shift_{setting.experiment}_{threat}", "", figure, wide=True)
