"""Every method under every measure, and the chosen methods against their best rival."""

import math
from collections.abc import Collection, Iterator, Sequence

import pandas as pd

from sdrht.pipeline.sections import STRESSES
from sdrht.report.choices import against, is_own, name_of
from sdrht.report.names import THREAT_NAMES, TRUTH
from sdrht.report.results import Experiment, Samples, Setting, distinct, methods_of, samples
from sdrht.report.table import Cell, Column, Number, Table
from sdrht.tabular.cells import counted

ATTACK = "Strongest attack"
WEAKER = "no gradient, so a weaker attack"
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
        if threat not in ("", *STRESSES):  # Each method meets a learned worst case of its own.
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
    spared = {method for setting in settings for method in _spared(setting)}
    columns = [
        _column(m, [own[m] for own in boards if m in own], complete, spared if m == ATTACK else ())
        for m in measures
    ]
    ranks = pd.DataFrame([_mean_ranks(own, complete, spared) for own in boards]).mean()
    ranks = ranks.sort_values()
    columns.append(Column("Mean rank", {method: Number(rank) for method, rank in ranks.items()}))
    absent = [method for method in methods if method not in complete]
    note = "not run in every experiment" if len(settings) > 1 else "not run"
    columns.append(Column("Note", dict.fromkeys(spared, WEAKER) | dict.fromkeys(absent, note)))
    where = " and ".join(f"{own.title} ({_trials(own)})" for own in settings)
    caption = f"{'The mean over ' if len(settings) > 1 else ''}{where}. {LEGEND}"
    caption += " A method with no gradient does not compete under attack." * bool(spared)
    rows = list(dict.fromkeys([*ranks.index, *complete, *absent]))
    return Table(name, caption, "Method", rows, columns)


def _spared(setting: Setting) -> set[str]:
    """The methods that met no PGD. Their figures under attack compete with no other."""
    attacked, smooth = (setting.study("attack", metric=own) for own in ("attacked", "white_box"))
    return set(distinct(attacked, "method")) - set(distinct(smooth, "method"))


def _trials(setting: Setting) -> str:
    parts = [counted(total := setting.about["trials"], "trial")]
    for study, name in (("shift", "threats"), ("attack", "attack")):
        count = setting.study(study, metric=["accuracy", "attacked"])["trial"].nunique()
        if count != total * max(1, len(setting.about["tables"])):
            parts.append(f"{count} under {name}" if count else f"no {name}")
    return ", ".join(parts)


def _column(
    title: str, experiments: list[Samples], methods: list[str], spared: Collection[str]
) -> Column:
    if len(experiments) == 1:
        found = {m: own for m, own in experiments[0].items() if m in methods}
        contest = Column.contest(title, {m: own for m, own in found.items() if m not in spared})
        return Column(title, {**Column.of(title, found).cells, **contest.cells})
    cells = {}
    for method in (m for m in methods if all(m in own for own in experiments)):
        parts, count = [Number.of(own[method]) for own in experiments], len(experiments)
        spread = math.hypot(*(part.spread for part in parts)) / count
        cells[method] = Number(sum(part.mean for part in parts) / count, spread)
    return Column(title, cells)


def _mean_ranks(board: Board, methods: list[str], spared: Collection[str]) -> pd.Series:
    """Over the measures that all the methods have. 1 is best.

    Under attack, a spared method takes the middle rank, and the others spread evenly around it.
    """
    means = pd.DataFrame({m: {k: v.mean() for k, v in own.items()} for m, own in board.items()})
    ranked = means.reindex([method for method in methods if method != TRUTH]).dropna(axis=1)
    ranked.loc[ranked.index.isin(spared), ranked.columns == ATTACK] = math.nan
    shares = ranked.round(6).rank(ascending=False) / (ranked.count() + 1)
    return shares.fillna(0.5).mean(axis=1) * (len(ranked) + 1)


def standings(setting: Setting) -> Iterator[Table]:
    """The yardstick and the user's own methods, each against the best of all the others."""
    chosen = filter(None, [against(setting.methods), *filter(is_own, setting.methods)])
    for method in dict.fromkeys(chosen):
        cells: dict[str, dict[str, Cell]] = {}
        for measure, found in board(setting).items():
            left_out = {method, TRUTH, *(_spared(setting) if measure == ATTACK else ())}
            others = {m: own for m, own in found.items() if m not in left_out}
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
        if method in _spared(setting):
            caption += f" This method has {WEAKER} than the others."
        yield Table(f"lead_{setting.experiment}_{method}", caption, "Measure", list(cells), columns)
