"""Read a run's results from Python: the table of all trials, and one trial's model and rows."""

import io
import json
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdrht.datasets.trials import read_about, read_trials
from sdrht.datasets.units import TrialUnits
from sdrht.errors import InputError
from sdrht.pipeline.history import WORKSPACE, Revision, find_project
from sdrht.pipeline.store import DATA, Store
from sdrht.pipeline.training import Models, as_trained
from sdrht.support.files import RESTORE
from sdrht.support.spelling import suggest

TRIALS = Path("reports/trials.csv")
LABELS = ("experiment", "setting", "table", "trial", "method", "draw")


def load_results(rev: str | None = None, *, project: str | Path | None = None) -> pd.DataFrame:
    """Every trial's results, from the committed table. It needs no DVC cache.

    Parameters
    ----------
    rev : str, default=None
        A git commit, branch or tag, or a DVC experiment's name. By default, the workspace.
    project : str or path, default=None
        A folder within the project. By default, the current one.

    Returns
    -------
    DataFrame
        A row for each trial and method, with the columns that docs/pipeline.md lists.
    """
    return read_results(Revision(rev or WORKSPACE, project))


def read_results(revision: Revision) -> pd.DataFrame:
    if (content := revision.read(TRIALS)) is None:
        raise InputError(
            f"{revision.name} has no {TRIALS}. Run `dvc repro`, and commit reports/ with each "
            "run. `dvc metrics diff` compares the means of a commit that lacks it."
        )
    try:
        table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
        figures = table.drop(columns=list(LABELS)).replace("", np.nan).astype(float)
        if table.duplicated(["experiment", "setting", "trial", "method"]).any():
            raise ValueError("a trial is listed twice")
        return pd.concat([table[list(LABELS)].astype({"trial": int}), figures], axis=1)
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{TRIALS} of {revision.name} is damaged ({error}), perhaps by a merge or a "
            "spreadsheet. Run `dvc repro` to write it again."
        ) from error


@dataclass(frozen=True, eq=False)
class LoadedTrial:
    """One trial, as its `model` saw it.

    `X`, `y`, `X_test` and `y_test` are in the model's units. `units.transform` takes raw rows to
    those, and `units.inverse_transform` takes them back. `chosen` holds the tuned values, and
    `table` names the table of a suite.
    """

    model: Any
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray
    units: TrialUnits
    chosen: dict[str, Any]
    seed: int
    table: str | None


def load_trial(
    experiment: str,
    setting: str,
    trial: int = 0,
    method: str = "sdrht",
    *,
    project: str | Path | None = None,
) -> LoadedTrial:
    """A trial's model, rows and units, from the workspace's data/.

    If the model holds classes of your own, import them first.

    Parameters
    ----------
    experiment : str
        Its name in params.yaml.
    setting : str
        One of that experiment's settings.
    trial : int, default=0
        Its number, as `load_results` gives it.
    method : str, default="sdrht"
        Whose model to load.
    project : str or path, default=None
        A folder within the project. By default, the current one.

    Returns
    -------
    LoadedTrial
        With `model`, `X`, `y`, `X_test`, `y_test`, `units`, `chosen`, `seed` and `table`.
    """
    store = Store(find_project(project) / DATA)
    path = store.trials(experiment)
    _require("experiment", experiment, [file.stem for file in path.parent.glob("*.h5")])
    _require("setting", setting, list(read_about(path)["settings"]))
    models = Models(store, experiment, setting)
    own = models.rows[models.rows["method"] == method].set_index(["metric", "trial"])["text"]
    if "not_run" in own:
        raise InputError(f"{method} has no model for {experiment} {setting}: {own.iloc[0]}")
    _require("method", method, models.methods)
    if trial not in range(count := len(own["model"])):
        raise InputError(f"There is no trial {trial!r}. Give one from 0 to {count - 1}.")
    rows = next(islice(read_trials(path, setting), trial, None))
    assert rows.units is not None
    model, chosen = as_trained(models.content(method, rows)), json.loads(own["chosen", trial])
    data = rows.X, rows.y, rows.X_test, rows.y_test
    return LoadedTrial(model, *data, rows.units, chosen, rows.seed, rows.table or None)


def _require(noun: str, name: str, known: list[str]) -> None:
    if name not in known:
        advice = f"{suggest(name, sorted(known))} " if known else ""
        raise InputError(f"data/ holds no {noun} {name!r}. {advice}{RESTORE}")
