"""The differences between two tables of trials, each with its noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from sdrht.evaluation.differences import holm, paired, unpaired

LEVEL = 0.05
CELL = ["experiment", "setting", "method"]


@dataclass(frozen=True)
class Change:
    """One metric of one method in one setting. `difference` is `second` less `first`.

    `pvalue` is its own test's, and `adjusted` allows for the other rows. Both are NaN where
    nothing was tested: for identical results or a single trial.
    """

    experiment: str
    setting: str
    method: str
    metric: str
    first: float
    second: float
    trials: tuple[int, int]
    paired: bool
    identical: bool = False
    half_width: float = math.nan
    pvalue: float = math.nan
    adjusted: float = math.nan

    @property
    def difference(self) -> float:
        return self.second - self.first

    @property
    def is_real(self) -> bool:
        return self.adjusted <= LEVEL


def find_changes(first: pd.DataFrame, second: pd.DataFrame, metrics: Sequence[str]) -> list[Change]:
    """For each cell and metric that both have. The surest come first."""
    others = dict(iter(second.groupby(CELL, sort=False)))
    changes = [
        change
        for cell, rows in first.groupby(CELL, sort=False)
        if cell in others
        for change in _changes_in(cell, rows, others[cell], metrics)
    ]
    tested = sorted((c for c in changes if not math.isnan(c.pvalue)), key=lambda c: c.pvalue)
    adjusted = holm([change.pvalue for change in tested]).tolist()
    rest = [change for change in changes if math.isnan(change.pvalue)]
    return [
        *(replace(change, adjusted=p) for change, p in zip(tested, adjusted, strict=True)),
        *sorted(rest, key=lambda change: (change.identical, -abs(change.difference))),
    ]


def _changes_in(
    cell: tuple[str, str, str], first: pd.DataFrame, second: pd.DataFrame, metrics: Sequence[str]
) -> Iterator[Change]:
    for metric in metrics:
        if not (columns := _shared_columns(first, second, metric)):
            continue
        a, b = (_by_draw(rows, columns) for rows in (first, second))
        tables = [table for table in a if table in b]
        shared = {table: [draw for draw in a[table] if draw in b[table]] for table in tables}
        # Extra trials on one side are left out, since pairing gains far more than they would.
        is_paired = all(len(shared[t]) == min(len(a[t]), len(b[t])) for t in tables)
        sides = [
            [[side[t][draw] for draw in (shared[t] if is_paired else side[t])] for t in tables]
            for side in (a, b)
        ]
        if not tables:
            continue
        means = [sum(sum(own) / len(own) for own in side) / len(side) for side in sides]
        trials = sum(map(len, sides[0])), sum(map(len, sides[1]))
        change = Change(*cell, metric, means[0], means[1], trials, is_paired)
        if is_paired and sides[0] == sides[1]:
            yield replace(change, identical=True)
        else:
            test = (paired if is_paired else unpaired)(*sides)
            yield replace(change, half_width=test.half_width, pvalue=test.pvalue)


def _shared_columns(first: pd.DataFrame, second: pd.DataFrame, metric: str) -> list[str]:
    """An attack's mean is taken again, over the budgets that both runs have."""
    at_budgets = [name for name in first if name.startswith(f"{metric}@")]
    return [
        name
        for name in at_budgets or [metric]
        if all(name in rows and rows[name].notna().any() for rows in (first, second))
    ]


def _by_draw(rows: pd.DataFrame, columns: list[str]) -> dict[str, dict[tuple[str, int], float]]:
    """By table, then by draw. A table with few rows can give one draw twice."""
    found: dict[str, dict[tuple[str, int], float]] = {}
    values = rows[columns].to_numpy().mean(1).tolist()
    for table, draw, value in zip(rows["table"], rows["draw"], values, strict=True):
        if not math.isnan(value):
            own = found.setdefault(table, {})
            own[draw, sum(seen == draw for seen, _ in own)] = value
    return found
