"""The prepared trials of one experiment, which every method reads."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sdrht.support.files import atomic


@dataclass(frozen=True)
class Draws:
    """Trial t uses X[rows[t]], in parts of `sizes`: H0 and H1 to train on, H0 and H1 to test."""

    X: np.ndarray
    rows: np.ndarray
    sizes: np.ndarray
    seeds: np.ndarray
    means: np.ndarray | None = None  # of generated data, whose noise has deviation 1


@dataclass(frozen=True)
class Trial:
    """Rows as every method sees them. Images lie in [0, 1]."""

    setting: str
    index: int
    seed: int
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray
    image_shape: tuple[int, int] | None
    truth: dict[str, np.ndarray] | None = None

    @property
    def name(self) -> str:
        return f"{self.setting}-{self.index}"


def write_trials(
    path: Path, settings: Mapping[str, Sequence[Draws]], about: Mapping[str, Any]
) -> None:
    """A setting has draws from each of its tables, and most have one table.

    `about` holds the provenance, with `standardise` and `image_shape`.
    """
    with atomic(path) as scratch, h5py.File(scratch, "w", track_order=True) as file:
        file.attrs["about"] = json.dumps(about)
        stored: dict[int, h5py.Dataset] = {}
        for name, tables in settings.items():
            for place, draws in enumerate(tables):
                group = file.create_group(f"{name}/{place}")
                # Settings that share a pool link to one copy of it.
                group["X"] = stored.get(id(draws.X), draws.X)
                stored[id(draws.X)] = group["X"]
                group["rows"], group["sizes"], group["seeds"] = draws.rows, draws.sizes, draws.seeds
                if draws.means is not None:
                    group["means"] = draws.means


def count_trials(path: Path, setting: str) -> int:
    with h5py.File(path) as file:
        return sum(len(table["seeds"]) for table in file[setting].values())


def read_about(path: Path) -> dict[str, Any]:
    with h5py.File(path) as file:
        return json.loads(file.attrs["about"])


def chosen_setting(path: Path, setting: str | None) -> str:
    """In params.yaml, null stands for an experiment's first setting."""
    return setting or next(iter(read_about(path)["settings"]))


def read_trials(
    path: Path, setting: str, count: int | None = None, *, blind: bool = False
) -> Iterator[Trial]:
    """The first `count` trials, or all, taking the tables in turn. `blind` ones have no test rows.

    Filling missing cells and standardising use the training rows alone.
    """
    about = read_about(path)
    with h5py.File(path) as file:
        groups = (file[setting][str(place)] for place in range(len(file[setting])))
        tables = [Draws(**{name: data[()] for name, data in group.items()}) for group in groups]
    image_shape = about["image_shape"] and tuple(about["image_shape"])
    turns = product(range(len(tables[0].seeds)), tables)
    for index, (turn, draws) in enumerate(islice(turns, count)):
        y, y_test = (np.repeat([0, 1], sizes) for sizes in draws.sizes.reshape(2, 2))
        y_test = y_test[:0] if blind else y_test
        rows = draws.rows[turn][: len(y) + len(y_test)]
        X = draws.X[rows].astype(np.float64) / (255 if image_shape else 1)
        train = X[: len(y)]
        for column in np.flatnonzero(np.isnan(X).any(0)):
            known = train[~np.isnan(train[:, column]), column]
            X[np.isnan(X[:, column]), column] = np.median(known) if len(known) else 0
        centre, spread = 0.0, np.ones(X.shape[1])
        if about["standardise"]:
            centre, spread = train.mean(0), np.where(np.ptp(train, axis=0) > 0, train.std(0), 1)
            X = (X - centre) / spread
        truth = None
        if draws.means is not None:
            truth = {"means": (draws.means - centre) / spread, "deviation": 1 / spread}
        seed = int(draws.seeds[turn])
        yield Trial(setting, index, seed, X[: len(y)], y, X[len(y) :], y_test, image_shape, truth)
