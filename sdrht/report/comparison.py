"""Set two runs side by side, or two methods of one run."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
HEADLINE = ("accuracy", *ATTACKS)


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
        Columns of `load_results`. By default, accuracy clean and under each attack.
    project : str or path, default=None
        A folder within the project. By default, the current one.

    Returns
    -------
    Comparison
        With the changed `params`, the `changes`, real ones first, and `notes`.
    """
    runs = [_Run(Revision(name, project)) for name in (first, second)]
    notes = [note for run in runs for note in run.notes()]
    tables = [run.table for run in runs]
    names, params = (first, second), [run.params for run in runs]
    return _compared(names, tables, params, metrics, list(dict.fromkeys(notes)))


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
    entries = [run.params.get("method", {}).get(name, {}) for name in (first, second)]
    return _compared((first, second), tables, entries, metrics, list(run.notes()))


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
    changes = find_changes(tables[0], tables[1], list(dict.fromkeys(metrics or HEADLINE)))
    cells = [dict.fromkeys(table[CELL].itertuples(index=False, name=None)) for table in tables]
    for name, own, other in zip(names, cells, cells[::-1], strict=True):
        if alone := [" ".join(cell).strip() for cell in own if cell not in other]:
            more = f", and {len(alone) - 8} more" * (len(alone) > 8)
            notes.append(f"Only {name} has: {', '.join(alone[:8])}{more}.")
    before, after = map(leaves, params)
    changed = {key: (before.get(key), after.get(key)) for key in changed_keys(*params) if key}
    return Comparison(*names, changed, changes, notes)


class _Run:
    def __init__(self, revision: Revision) -> None:
        self.revision, self.params = revision, self._yaml(revision, PARAMS)
        self.table = read_results(revision)

    def notes(self) -> Iterator[str]:
        name = self.revision.name
        lock = self._yaml(self.revision, Path("dvc.lock"))
        deps = lock.get("stages", {}).get("check", {}).get("deps", ())
        checked = {dep.get("md5") for dep in deps if dep.get("path") == PARAMS.name}
        digest = hashlib.md5(self.revision.read(PARAMS) or b"", usedforsecurity=False).hexdigest()
        if checked and digest not in checked:
            yield (
                f"The {PARAMS} of {name} was edited after its last run, so its results may not be "
                "those of its params. Run `dvc repro`."
            )

    @staticmethod
    def _yaml(revision: Revision, path: Path) -> dict[str, Any]:
        try:
            found = parse((revision.read(path) or b"").decode("utf-8-sig"))
        except (YAMLError, UnicodeDecodeError) as error:
            raise InputError(
                f"{path} of {revision.name} cannot be read. Mend it: {error}"
            ) from error
        return found if isinstance(found, dict) else {}
