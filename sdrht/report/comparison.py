"""Set two runs side by side, or two methods of one run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAMLError

from sdrht.errors import InputError
from sdrht.pipeline.history import WORKSPACE, Revision
from sdrht.pipeline.params import changed_keys, leaves, parse
from sdrht.pipeline.results import LABELS, read_results
from sdrht.report.changes import CELL, Change, find_changes
from sdrht.support.schema import PARAMS
from sdrht.support.spelling import suggest

ATTACKS = [
    f"{kind}_{norm}" for kind in ("attacked", "certified", "spsa") for norm in ("l2", "linf")
]
HEADLINE = ("accuracy", "power", *ATTACKS)
PIPELINE_FILES = ("dvc.yaml", "dvc.lock")
NOT_SHARED = "only one side measured it, or they share no budget, size or table."


@dataclass(frozen=True)
class Comparison:
    """`params` maps each changed key to its two values, with None for an absent key."""

    first: str
    second: str
    params: dict[str, tuple[Any, Any]]
    changes: list[Change]
    notes: list[str]


def compare(
    first: str = "HEAD",
    second: str = WORKSPACE,
    *,
    metrics: Sequence[str] = (),
    project: str | Path | None = None,
) -> Comparison:
    """Compare two runs, method by method.

    Parameters
    ----------
    first, second : str, default="HEAD" and "workspace"
        Each is a git commit, a DVC experiment's name, or "workspace".
    metrics : sequence of str, optional
        Columns of `load_results`. By default, power, and accuracy clean and under each threat
        and attack.
    project : str or path, default=None
        A folder within the project. By default, the current one.

    Returns
    -------
    Comparison
        With the changed `params`, the `changes`, real ones first, and `notes`.
    """
    runs = [_Run(Revision(name, project)) for name in (first, second)]
    notes = list(dict.fromkeys(note for run in runs for note in run.notes))
    params = [{} if notes else run.params for run in runs]
    return _compared((first, second), [run.table for run in runs], params, metrics, notes)


def compare_methods(
    first: str,
    second: str,
    rev: str = WORKSPACE,
    *,
    metrics: Sequence[str] = (),
    project: str | Path | None = None,
) -> Comparison:
    """Compare two methods on the same trials.

    Parameters
    ----------
    first, second : str
        Their names in params.yaml.
    rev : str, default="workspace"
        The run, as for `compare`.
    metrics, project
        As for `compare`.

    Returns
    -------
    Comparison
        Its `params` are the keys in which the two methods' entries differ.
    """
    run = _Run(Revision(rev, project))
    known = run.table["method"].unique().tolist()
    for name in (first, second):
        if name not in known:
            raise InputError(f"{rev} has no results for {name!r}. {suggest(name, known)}")
    tables = [run.table[run.table["method"] == name].assign(method="") for name in (first, second)]
    listed = run.params.get("method") or {}
    is_known = not run.notes and {first, second} <= listed.keys()
    entries: list[Any] = [listed[name] if is_known else {} for name in (first, second)]
    return _compared((first, second), tables, entries, metrics, run.notes)


def _compared(
    names: tuple[str, str],
    tables: list[pd.DataFrame],
    params: list[Any],
    metrics: Sequence[str],
    notes: list[str],
) -> Comparison:
    known = [name for name in dict.fromkeys([*tables[0], *tables[1]]) if name not in LABELS]
    for metric in metrics:
        if metric not in known:
            advice = suggest(metric, [name for name in known if ("@" in name) == ("@" in metric)])
            raise InputError(f"There is no metric {metric!r}. {advice}")
    threats = [name for name in known if re.fullmatch("accuracy_(?!vote$)[^@]+", name)]
    wanted = list(dict.fromkeys(metrics or [*HEADLINE, *threats]))
    changes = find_changes(tables[0], tables[1], wanted)
    for metric in wanted:
        if left := _left_out(tables, changes, metric):
            problem = f"{metric} cannot be compared on {_some(left)}: {NOT_SHARED}"
            if metrics and all(change.metric != metric for change in changes):
                raise InputError(f"{problem} Leave it out, or run both with the same ones.")
            notes.append(problem)
    cells = [dict.fromkeys(table[CELL].itertuples(index=False, name=None)) for table in tables]
    for name, own, other in zip(names, cells, cells[::-1], strict=True):
        if alone := [" ".join(cell).strip() for cell in own if cell not in other]:
            notes.append(f"Only {name} has: {_some(alone)}.")
    before, after = map(leaves, params)
    changed = {key: (before.get(key), after.get(key)) for key in changed_keys(*params) if key}
    return Comparison(*names, changed, changes, notes)


def _left_out(tables: list[pd.DataFrame], changes: list[Change], metric: str) -> list[str]:
    """The cells in which either run measured `metric`, but that have no change of it."""
    cells = [dict.fromkeys(own[CELL].itertuples(index=False, name=None)) for own in tables]
    measured = pd.concat([own.reindex(columns=[*CELL, metric]).dropna() for own in tables])
    compared = {(c.experiment, c.setting, c.method) for c in changes if c.metric == metric}
    return [
        " ".join(cell).strip()
        for cell in dict.fromkeys(measured[CELL].itertuples(index=False, name=None))
        if cell not in compared and all(cell in own for own in cells)
    ]


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f", and {len(names) - 8} more" if len(names) > 8 else "")


class _Run:
    """It has `notes` if its results may not be those of its `params`."""

    def __init__(self, revision: Revision) -> None:
        self.params, self.table = self._yaml(revision, PARAMS), read_results(revision)
        self.notes: list[str] = []
        stages = (self._yaml(revision, Path(own)).get("stages", {}) for own in PIPELINE_FILES)
        if keys := self._unrun_keys(*stages):
            self.notes.append(
                f"The results of {revision.name} are not those of its {PARAMS}, which differs in "
                f"{_some(keys)}. So no params are shown. Finish the run with `dvc repro`."
            )

    def _unrun_keys(self, pipeline: dict[str, Any], lock: dict[str, Any]) -> list[str]:
        """DVC records a stage's params when it succeeds, and keeps those of dropped stages."""
        lists = (self.params.get(key) or () for key in ("experiments", "methods", "latents"))
        listed, now, found = {*chain(*lists)}, leaves(self.params), []
        for name, stage in lock.items():
            kind, *keys = re.split("[@-]", name)
            matrix = pipeline.get(kind, {}).get("matrix", ())
            if kind in pipeline and len(keys) == len(matrix) and listed.issuperset(keys):
                recorded = stage.get("params", {}).get(PARAMS.name, {})
                # A report that names `seed` has recorded the whole file.
                roots = [""] if name == "report" and "seed" in recorded else recorded
                own = {k: v for k, v in now.items() if any(_is_within(k, root) for root in roots)}
                found += changed_keys(recorded, own)
        return [key for key in dict.fromkeys(found) if key and not _is_within(key, "run")]

    @staticmethod
    def _yaml(revision: Revision, path: Path) -> dict[str, Any]:
        try:
            found = parse((revision.read(path) or b"").decode("utf-8-sig"))
        except (YAMLError, UnicodeDecodeError) as error:
            raise InputError(
                f"{path} of {revision.name} cannot be read. Mend it: {error}"
            ) from error
        return found if isinstance(found, dict) else {}


def _is_within(key: str, section: str) -> bool:
    return not section or f"{key}.".startswith(f"{section}.")
