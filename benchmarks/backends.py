"""The paper's recipe on both back ends, and optionally on another implementation."""

import json
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import load_trial, seconds, show
from sdrht.datasets.trials import Trial
from sdrht.pipeline.methods import Method
from sdrht.pipeline.params import read

SETTINGS = (
    ("gaussian", "d50", 10, 10_000),
    ("mnist", "n25", 25, 6_000),
    ("higgs", "n2000", 2000, 10_000),
)


def run(higgs: str, peer: str) -> None:
    header = ("Setting", "Implementation", "Steps", "Fit (s)", "Score (s)", "Accuracy, m = 1")
    show(header, _rows(higgs, peer))


def _rows(higgs: str, peer: str) -> Iterator[tuple[object, ...]]:
    recipe = read("method.sdrht_hycnn", Method)
    for kind, name, n, test_rows in SETTINGS if higgs else SETTINGS[:2]:
        trial, title = load_trial(kind, n, test_rows, higgs=higgs), f"{kind} {name}"
        for linalg, repeats in (("exact", 5), ("matrix_free", 1)):
            model = recipe.plan(kind, name).build(trial, "cpu")
            model.set_params(linalg=linalg, stop_tolerance=None)  # the same steps for each
            fit = seconds(model.fit, trial.X, trial.y, repeats=repeats)
            score = seconds(model.decision_function, trial.X_test, repeats=repeats)
            accuracy = 100 * model.score(trial.X_test, trial.y_test)
            yield title, linalg, len(model.history_["risk"]), fit, score, accuracy
        if peer:
            result = _run_peer(peer, kind, trial)
            yield title, "peer", *(result[key] for key in ("steps", "fit", "score", "accuracy"))


def _run_peer(command: str, kind: str, trial: Trial) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "trial.npz")
        np.savez(path, X=trial.X, y=trial.y, X_test=trial.X_test, y_test=trial.y_test)
        output = subprocess.check_output([*shlex.split(command), kind, path], text=True)
    return json.loads(output.splitlines()[-1])
