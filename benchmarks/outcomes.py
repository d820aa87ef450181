"""`sdrht fit` with no flag on shuffled rows: its level, a wild row, a new class and many classes.

Run `python -m benchmarks.outcomes FOLDER`, with the folder of `benchmarks.dependence`.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.datasets import load_digits

from benchmarks.common import fitted, show
from benchmarks.dependence import HAR, VOWEL, features, read
from sdrht.datasets.packaged import load_packaged
from sdrht.detector import Detector
from sdrht.pipeline.params import read as read_param
from sdrht.report.table import Number

KNOWN_ROWS, BATCHES = 60, 20  # of each class
UNSEEN_SEED = 5000
Data = tuple[np.ndarray, np.ndarray]


def trained(data: Data, classes: np.ndarray, seed: int) -> tuple[Detector, Callable]:
    """A model of those classes, and what draws batches of a class from rows that it never saw."""
    (X, labels), rng = data, np.random.default_rng(seed)
    members = {k: rng.permutation(np.flatnonzero(labels == k)) for k in np.unique(labels)}
    counts = {k: min(KNOWN_ROWS, 2 * len(own) // 3) for k, own in members.items()}
    rows = rng.permutation(np.concatenate([members[k][: counts[k]] for k in classes]))
    table = pd.DataFrame(X[rows]).add_prefix("x")
    model = fitted(table.assign(y=(labels[rows, None] == classes).argmax(1)), seed)[0]

    def batches(k: int, size: int, count: int = BATCHES) -> Iterator[pd.DataFrame]:
        for _ in range(count):
            chosen = rng.choice(members[k][counts[k] :], size, replace=False)
            yield pd.DataFrame(X[chosen], columns=table.columns)

    return model, batches


def two_classes(data: Data, seed: int) -> list[Any]:
    model, batches = trained(data, np.arange(2), seed)
    sound, faulty = ([*batches(k, 5)] for k in (0, 1))
    rng, wild = np.random.default_rng(seed), [own.copy() for own in faulty]
    for own in wild:
        own.iloc[0, rng.integers(own.shape[1])] = -9999
    results = [[model.test(batch) for batch in own] for own in (sound, faulty, wild)]
    rates = [np.mean([result.reject for result in own]) for own in results]
    is_exact = model.calibration_ is not None and model.calibration_.null.is_independent
    return [*rates, is_exact]


def new_class(data: Data, seed: int) -> list[Any]:
    *known, new = np.random.default_rng(seed).permutation(np.unique(data[1]))[:3]
    model, batches = trained(data, np.array(known), seed)
    return [np.mean([model.test(own).reject for own in batches(k, 10)]) for k in (known[0], new)]


def all_classes(data: Data, seed: int) -> list[Any]:
    model, batches = trained(data, classes := np.unique(data[1]), seed)
    sets = [
        (k, model.test(own).plausible)
        for k, label in enumerate(classes)
        for own in batches(label, 5, 1 + 2 * BATCHES // len(classes))
    ]
    return [np.mean([k in own for k, own in sets]), np.mean([own == [k] for k, own in sets])]


def rows(measure: Callable, tables: dict[str, Data], seeds: range) -> Iterator[list[object]]:
    def quietly(data: Data, seed: int) -> list[Any]:
        with warnings.catch_warnings(action="ignore"):
            return measure(data, seed)

    by_table = []
    for name, data in tables.items():
        found = Parallel(n_jobs=-1)(delayed(quietly)(data, seed) for seed in seeds)
        by_table.append(100 * np.array(found))
        yield [name, *map(Number.of, by_table[-1].T)]
    yield ["Mean", *map(Number.of, np.mean(by_table, 0).T)]


def suite() -> dict[str, Data]:
    names = read_param("experiment.tables.data.packaged", list[str])
    pools = map(load_packaged, names)
    return {name: (own.X.astype(float), own.labels) for name, own in zip(names, pools, strict=True)}


def many_classes(folder: Path) -> dict[str, Data]:
    files = {"Activities": HAR, "Vowels": VOWEL, "Plant faults": "streams/tep"}
    tables = {name: read(folder, file) for name, file in files.items()}
    found = {name: (features(own), pd.factorize(own["label"])[0]) for name, own in tables.items()}
    return found | {"Digits": load_digits(return_X_y=True)}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.outcomes", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=UNSEEN_SEED)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.splits)
    many = many_classes(given.folder)
    show(("Table", "H0", "H1", "H1, one wild cell", "Exact"), rows(two_classes, suite(), seeds))
    show(("Data", "H0", "A third class"), rows(new_class, many, seeds))
    show(("Data", "Covered", "That class alone"), rows(all_classes, many, seeds[::2]))


if __name__ == "__main__":
    main()
