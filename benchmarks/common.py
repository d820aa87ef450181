"""The benchmarks' data and clock."""

import json
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from sdrht import cli, load
from sdrht.datasets.sampling import Sampling, Setting, draw
from sdrht.datasets.sources import Gaussian, Higgs, Mnist
from sdrht.datasets.trials import Trial, read_trials, write_trials
from sdrht.detector import Detector


def load_trial(kind: str, n: int, test_rows: int, d: int = 50, higgs: str = "") -> Trial:
    """One trial, drawn as the pipeline draws it. Its test rows repeat up to `test_rows`."""
    sources: dict[str, Gaussian | Mnist | Higgs] = {
        "gaussian": Gaussian(kind="gaussian"),
        "mnist": Mnist(kind="mnist"),
        "higgs": Higgs(kind="higgs", source=higgs, rows_per_class=n + 5000),
    }
    setting = Setting(n=n, d=d if kind == "gaussian" else None)
    test_size = min(test_rows // 2, 2000 if kind == "mnist" else 5000)
    sampling = Sampling(trials=1, test_size=test_size, settings={"only": setting})
    with TemporaryDirectory() as folder:
        source = sources[kind]
        pool, path = source.fetch(Path(folder)), Path(folder, "trials.h5")
        about = {"standardise": kind != "mnist", "image_shape": pool.image_shape}
        write_trials(path, {"only": [draw(kind, "only", source, pool, sampling, 0)]}, about)
        (trial,) = read_trials(path, "only")
    rows = np.arange(test_rows) % len(trial.y_test)
    return replace(trial, X_test=trial.X_test[rows], y_test=trial.y_test[rows])


def seconds(function: Callable[..., object], *arguments: object, repeats: int = 3) -> float:
    """The median wall-clock time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def show(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def fitted(table: pd.DataFrame, seed: int, *flags: str) -> tuple[Detector, dict[str, Any]]:
    """The model and the report of `sdrht fit`."""
    with TemporaryDirectory() as folder, redirect_stdout(report := StringIO()):
        path, model = Path(folder, "table.parquet"), Path(folder, "model.h5")
        table.to_parquet(path)
        options = ["--label", "y", "--seed", str(seed), "--folds", "0", "--json", *flags]
        with redirect_stderr(StringIO()):
            if cli.main(["fit", str(path), "-o", str(model), *options]):
                raise RuntimeError(report.getvalue())
        return load(model), json.loads(report.getvalue())
