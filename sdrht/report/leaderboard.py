"""Every method under every measure, and the chosen methods against their best rival."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from sdrht.report.choices import against, is_own, name_of
from sdrht.report.names import THREAT_NAMES, TRUTH
from sdrht.report.results import Experiment, Samples, Setting, methods_of, samples
from sdrht.report.table import Cell, Column, Number, Table

ATTACK = "Strongest attack"
CONTROLS = ("", "same_shift", "same_noise")
LEGEND = (
    "Power is the percent of H1 batches that the test rejects at its level. The other figures are "
    "accuracies (%), each a mean over the sizes of its threat or attack."
)
Board = dict[str, Samples]  # by measure, and by method


def main_setting(experiment: Experiment) -> Setting:
    """The first of those that met the most."""
    return max(experiment, key=lambda own: sum(len(own.study(s)) > 0 for s in ("shift", "attack")))


def board(setting: Setting) -> Board:
    found = {"Clean": setting.accuracy()}
    found["Power"] = samples(setting.study("clean", metric="power"), "method")
    for threat, rows in setting.threats(metric="accuracy").groupby("threat", sort=False):
        if threat not in CONTROLS:
            found[THREAT_NAMES.get(threat, f"Threat {threat}")] = samples(rows, "method")
    attacked = setting.study("attack", metric="attacked", rule="mean", method=setting.methods)
    found[ATTACK] = samples(attacked[attacked["size"] > 0], "method")
    return {measure: own for measure, own in found.items() if own}


def leaderboards(experiments: Sequence[Experiment]) -> list[Table]:
    """Over all the experiments, and then for each one if there are several."""
    settings = list(map(main_setting, experiments))
    methods = methods_of(setting for experiment in experiments for setting in experiment)
    tables = [_leaderboard("leaderboard", settings, methods)]
    for setting in settings if len(settings) > 1 else ():
        tables.append(_leaderboard(f"leaderboard_{setting.experiment}", [setting], setting.listed))
    return tables


def _leaderboard(name: str, settings: list[Setting], methods: list[str]) -> Table:
    """A mean over experiments is fair only among the methods that ran in all of them."""
    boards = list(map(board, settings))
    complete = [method for method in methods if all(method in own.rules for own in settings)]
    measures = sorted(dict.fromkeys(m for own in boards for m in own), key=ATTACK.__eq__)
    columns = [_column(m, [own[m] for own in boards if m in own], complete) for m in measures]
    ranks = pd.DataFrame([_mean_ranks(own, complete) for own in boards]).mean().sort_values()
    columns.append(Column("Mean rank", {method: Number(rank) for method, rank in ranks.items()}))
    absent = [method for method in methods if method not in complete]
    note = "not run in every experiment" if len(settings) > 1 else "not run"
    columns.append(Column("Note", dict.fromkeys(absent, note)))
    where = " and ".join(f"{own.title} ({own.about['trials']} trials)" for own in settings)
    caption = f"{'The mean over ' if len(settings) > 1 else ''}{where}. {LEGEND}"
    rows = list(dict.fromkeys([*ranks.index, *complete, *absent]))
    return Table(name, caption, "Method", rows, columns)


def _column(title: str, experiments: list[Samples], methods: list[str]) -> Column:
    if len(experiments) == 1:
        return Column.contest(title, {m: own for m, own in experiments[0].items() if m in methods})
    cells = {}
    for method in (m for m in methods if all(m in own for own in experiments)):
        parts, count = [Number.of(own[method]) for own in experiments], len(experiments)
        spread = math.hypot(*(part.spread for part in parts)) / count
        cells[method] = Number(sum(part.mean for part in parts) / count, spread)
    return Column(title, cells)


def _mean_ranks(board: Board, methods: list[str]) -> pd.Series:
    """Over the measures that all the methods have. 1 is best."""
    means = pd.DataFrame({m: {k: v.mean() for k, v in own.items()} for m, own in board.items()})
    ranked = means.reindex([method for method in methods if method != TRUTH]).dropna(axis=1)
    return ranked.round(6).rank(ascending=False).mean(axis=1)


def standings(setting: Setting) -> Iterator[Table]:
    """The yardstick and the user's own methods, each against the best of all the others."""
    chosen = filter(None, [against(setting.methods), *filter(is_own, setting.methods)])
    for method in dict.fromkeys(chosen):
        cells: dict[str, dict[str, Cell]] = {}
        for measure, found in board(setting).items():
            others = {m: own for m, own in found.items() if m not in (method, TRUTH)}
            if method in found and others:
                best = max(others, key=lambda own: others[own].mean())
                cells[measure] = {
                    "This method": Number.of(found[method]),
                    "Best other": name_of(best),
                    "Its figure": Number.of(others[best]),
                    "Lead": Number.of(found[method] - others[best]),
                }
        columns = [Column(title, own.to_dict()) for title, own in pd.DataFrame(cells).iterrows()]
        caption = (
            f"{setting.title}: {name_of(method)} against the best of the other methods. A lead is "
            "a difference on the same trials, in points."
        )
        yield Table(f"lead_{setting.experiment}_{method}", caption, "Measure", list(cells), columns)
