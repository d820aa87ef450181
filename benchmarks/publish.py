"""Fill the docs' tables of results from the tracked rows: `python -m benchmarks.publish`."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd

from sdrht.pipeline.sections import STRESSES, Variant
from sdrht.pipeline.store import read_rows
from sdrht.project.paper import rows_folder
from sdrht.report import levels, paper_protocol, reported, scaling, studies
from sdrht.report.choices import name_of
from sdrht.report.headline import RECIPE
from sdrht.report.leaderboard import board
from sdrht.report.names import BASELINES, NORM_NAMES
from sdrht.report.results import Run, Samples, Setting, pick, samples
from sdrht.report.table import Cell, Column, Number, Table

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs/results.md"
MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.S)
ATTACKED = {("gaussian", "d50"): 0.2, ("mnist", "n25"): 0.2, ("higgs", "n2000"): 0.1}
DEFENCES = ("sdrht_dual", "adversarial")
TESTS = ("sdrht", "sdrht_dual", RECIPE, "wdro", "huber", "kl", "mmd", "moments", "fdro", "kernel")
CLASSIFIERS = ("gmm", "lr", "svm", "mlp", "trees", "adversarial", "svm_threshold", *reported.FITTED)
Grid = Mapping[str, Mapping[str, Cell]]  # by row, and by column


@cache
def run(preset: str = "paper") -> Run:
    files = sorted((ROOT / rows_folder(preset)).glob("*.parquet"))
    return Run.of(map(read_rows, files), None, {})


def settings(experiment: str, preset: str = "paper") -> list[Setting]:
    found = (own for own in run(preset).settings if own.experiment == experiment)
    return sorted(found, key=lambda own: int(own.name[1:]))


def attacked() -> list[tuple[Setting, float]]:
    """The settings that the paper attacks, each with its largest L∞ budget."""
    found = {(own.experiment, own.name): own for own in run().settings}
    return [(found[key], budget) for key, budget in ATTACKED.items()]


def markdown(corner: str, grid: Grid) -> str:
    fullest_first = sorted(grid.values(), key=len, reverse=True)
    titles = list(dict.fromkeys(title for row in fullest_first for title in row))
    lines = [[corner, *titles], ["---", *["---:"] * len(titles)]]
    lines += [[name, *(_text(row.get(t, "–")) for t in titles)] for name, row in grid.items()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _text(cell: Cell) -> str:
    text = str(cell).replace("-", "−") if isinstance(cell, Number) else cell
    return f"*{text}*" if isinstance(cell, Number) and cell.reported else text


def transposed(grid: Grid) -> Grid:
    return {name: row.dropna().to_dict() for name, row in pd.DataFrame(grid).iterrows()}


def best(found: Samples, rivals: Iterable[str]) -> str:
    return max((own for own in rivals if own in found), key=lambda own: found[own].mean())


def lead(found: Samples, method: str, rivals: Iterable[str]) -> Number:
    return Number.of(found[method] - found[best(found, rivals)])


def clean(experiment: str) -> Grid:
    """Each setting's figures of the recipe and of ours, with their leads."""
    grid = {}
    for setting in settings(experiment):
        mean = setting.accuracy()
        own_rule = paper_protocol.by_own_rule(setting, "clean", "accuracy")
        theirs = [method for method in reported.methods_on(experiment) if "_paper" in method]
        claim = reported.ACCURACY.get(setting.key, {}).get(RECIPE)
        row: dict[str, Cell] = {"In the paper": Number(claim, reported=True)} if claim else {}
        row |= {
            "The recipe": Number.of(mean[RECIPE]),
            "Its lead over the paper's baselines": lead(own_rule, RECIPE, theirs),
            "The same, if all take the mean score": lead(mean, RECIPE, theirs),
            "Its lead over the best rival": lead(mean, RECIPE, BASELINES),
        }
        for method in (own for own in ("sdrht", "kernel") if own in mean):
            row[f"`{method}`"] = Number.of(mean[method])
            row[f"The lead of `{method}`"] = lead(mean, method, BASELINES)
        row["The best rival"] = name_of(best(mean, BASELINES))
        grid[f"{int(setting.name[1:]):,}"] = row
    return grid


def ablation() -> Grid:
    tables = {own.data_title: studies.ablation_table(own) for own, _ in attacked()}
    return transposed({title: _cells(table, table.columns[0]) for title, table in tables.items()})


def _cells(table: Table, column: Column) -> dict[str, Cell]:
    return {table.label(row): column.cells[row] for row in table.rows if row in column.cells}


def transport() -> Grid:
    """What `sdrht` gains over its own reference, as the price of moving falls."""
    prices: dict[str, dict[str, float]] = {"The default": {}}
    prices |= {f"{lam:g}": {"lam": lam} for lam in (1.0, 0.1, 0.01)}
    grid: dict[str, dict[str, Cell]] = {price: {} for price in prices}
    for setting, _ in attacked():
        for title, moves in (("clean", [""]), ("moved", STRESSES)):
            reference = _at_worst(setting, Variant(method="kde"), moves)
            for price, options in prices.items():
                own = _at_worst(setting, Variant(method="sdrht", options=options), moves)
                grid[price][f"{setting.data_title}, {title}"] = Number.of(own - reference)
    return grid


def _at_worst(setting: Setting, variant: Variant, moves: Iterable[str]) -> np.ndarray:
    rows = setting.study("shift", metric="accuracy", variant=variant.model_dump_json())
    found = samples(rows, "threat")
    return np.min([found[move] for move in moves], axis=0)


def threats() -> Grid:
    grid = {}
    for setting, _ in attacked():
        for measure, found in board(setting).items():
            classifier = best(found, CLASSIFIERS)
            row = {f"`{m}`": _beside_the_best(found, m) for m in TESTS}
            row["The best classifier"] = f"{_beside_the_best(found, classifier)} `{classifier}`"
            grid[f"{setting.data_title}, {measure.lower()}"] = row
    return grid


def _beside_the_best(found: Samples, method: str) -> str:
    """In bold, unless a paired interval sets it below the highest mean."""
    gap = lead(found, method, TESTS + CLASSIFIERS)
    text = str(Number(found[method].mean()))
    return f"**{text}**" if gap.mean + gap.spread >= 0 else text


def gaps() -> Grid:
    """How far our figures lie from the paper's tables of attacks, on average."""
    groups = {"LR or GMM, SVM and 3NN": reported.FITTED, "WDRO": ["wdro_paper"]}
    groups |= {"FDRO": ["fdro_paper"], "The recipe": [RECIPE]}
    grid: dict[str, dict[str, Cell]] = {name: {} for name in groups}
    for setting, _ in attacked():
        misses = [
            (method, abs(paper_protocol.under_spsa(setting, norm)[budget][method].mean() - claim))
            for norm in NORM_NAMES
            for budget, claimed in paper_protocol.claims(setting, norm).items()
            for method, claim in claimed.items()
        ]
        for name, methods in groups.items():
            if own := [miss for method, miss in misses if method in methods]:
                grid[name][setting.data_title] = Number(fmean(own))
    return grid


def protocol() -> Grid:
    names = {RECIPE: "the recipe", f"{RECIPE}_fresh_probe": "the recipe with a fresh probe"}
    names |= {"sdrht": "`sdrht`", "kernel": "`kernel`"}
    grid = {}
    for setting, budget in attacked():
        weak = paper_protocol.under_spsa(setting, "linf")
        strong = under_attack(setting, "linf", budget)
        claimed = paper_protocol.claims(setting, "linf")[budget]
        for method in (own for own in names if own in weak[0]):
            claim = Number(claimed[method], reported=True) if method in claimed else "–"
            grid[f"{setting.data_title} at {budget:g}, {names[method]}"] = {
                "In the paper": claim,
                "No attack": Number.of(weak[0][method]),
                "The paper's protocol": Number.of(weak[budget][method]),
                "The strongest attack": Number.of(strong[method]),
            }
    return grid


def under_attack(setting: Setting, norm: str, budget: float, metric: str = "attacked") -> Samples:
    rows = setting.study("attack", metric=metric, rule="mean", threat=norm, size=budget)
    return samples(rows, "method")


def defences() -> Grid:
    """The dual detector and the adversarial network are those trained for each row's budget."""
    grid = {}
    for setting in run("robust").settings:
        rows = setting.study("attack", metric="attacked").query("size > 0")
        for norm, budget in rows[["threat", "size"]].drop_duplicates().itertuples(index=False):
            dual, network = (own + ("_l2" if norm == "l2" else "") for own in DEFENCES)
            found = under_attack(setting, norm, budget)
            figures = {
                "Dual, no attack": setting.accuracy()[dual],
                "Dual, certified": under_attack(setting, norm, budget, "certified")[dual],
                "Dual": found[dual],
                "Adversarial net": found[network],
            }
            figures |= {
                f"`{m}`": found[m] for m in ("svm_threshold", "sdrht", "kernel") if m in found
            }
            title = f"{setting.data_title}, {NORM_NAMES[norm]} {budget:g}"
            grid[title] = {name: Number.of(own) for name, own in figures.items()}
    return grid


def real_tables() -> Grid:
    columns = {}
    for setting in (
        own for name in ("tables", "wide", "shift") for own in settings(name, "tables")
    ):
        found, count = setting.accuracy(), len(setting.about["tables"])
        column: dict[str, Cell] = {f"`{m}`": Number(own.mean()) for m, own in found.items()}
        column |= {f"The lead of `{m}`": lead(found, m, BASELINES) for m in ("kernel", "sdrht")}
        kind = {"tables": "real", "wide": "wide", "shift": "shifted"}[setting.experiment]
        columns[f"{count} {kind}, n = {setting.about['n']}"] = column
    return transposed(columns)


def unmirrored() -> Grid:
    (setting,) = (own for own in run("extended").settings if own.name == "d50_unmirrored")
    found = setting.accuracy()
    shown = ("sdrht", "kernel", RECIPE, "wdro", "svm", "gmm")
    rival = best(found, BASELINES)
    return {
        "Accuracy": {f"`{m}`": Number.of(found[m]) for m in shown},
        f"Lead over `{rival}`": {f"`{m}`": lead(found, m, BASELINES) for m in shown if m != rival},
    }


def rejections() -> Grid:
    offset, wild, red, _, _ = levels.level_tables(pick(run().rows, study="levels"))
    cases = {
        "H0, unmoved": (offset, "0", "H0"),
        "H0, with every feature offset by the budget": (offset, "0.15", "H0"),
        "H0, offset by twice the budget": (offset, "0.3", "H0"),
        "H1, unmoved": (offset, "0", "H1"),
        "H0, with 4 wild rows": (wild, "4", "H0"),
    }
    grid = {
        name: {f"The {test} test": _cell(table, row, f"{truth}, {test}") for test in levels.TESTS}
        for name, (table, row, truth) in cases.items()
    }
    for truth, quality in (("H0", "poor"), ("H1", "good")):
        grid[f"{truth}, {quality} white wine, after training on red"] = {
            f"The {test} test": _cell(red, row, f"{truth}, white")
            for test, row in (("plain", "plain"), ("robust", "robust to 0.1"))
        }
    return grid


def _cell(table: Table, row: str, title: str) -> Cell:
    return next(column.cells[row] for column in table.columns if column.title == title)


def solvers() -> Grid:
    table = scaling.scaling_table(pick(run().rows, study="scaling"))
    columns = {column.title: _cells(table, column) for column in table.columns[:-1]}
    return {f"`{name}`": row for name, row in transposed(columns).items()}


TABLES: dict[str, tuple[str, Callable[[], Grid]]] = {
    "gaussian": ("Dimensions", lambda: transposed(clean("gaussian"))),
    "mnist": ("Rows per class", lambda: transposed(clean("mnist"))),
    "higgs": ("Rows per class", lambda: clean("higgs")),
    "ablation": ("Variant", ablation),
    "transport": ("λ", transport),
    "threats": ("Data and measure", threats),
    "gaps": ("Method", gaps),
    "protocol": ("Data, L∞ budget and method", protocol),
    "unmirrored": ("", unmirrored),
    "defences": ("Attack", defences),
    "real": ("Tables", real_tables),
    "rejections": ("Batches", rejections),
    "solvers": ("Rows per class", solvers),
}


def filled(page: str) -> str:
    def table(found: re.Match[str]) -> str:
        corner, grid = TABLES[found[2]]
        return f"{found[1]}\n{markdown(corner, grid())}\n{found[3]}"

    return MARKED.sub(table, page)


if __name__ == "__main__":
    PAGE.write_text(filled(PAGE.read_text("utf-8")), "utf-8")
