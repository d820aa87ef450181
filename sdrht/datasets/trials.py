"""The prepared trials of one experiment, which every method reads."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sdrht.datasets.units import TrialUnits
from sdrht.support.files import buffered, reading


@dataclass(frozen=True)
class Draws:
    """Trial t uses X[rows[t]], in parts of `sizes`: H0 and H1 to train on, H0 and H1 to test."""

    X: np.ndarray
    rows: np.ndarray
    sizes: np.ndarray
    seeds: np.ndarray
    means: np.ndarray | None = None  # of generated data, whose noise has deviation 1
    columns: str | None = None  # a table's, as its pool has them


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
    units: TrialUnits | None = None
    draw: str = ""  # a hash of the training rows, by which two runs' trials are paired
    table: str = ""  # in a suite

    @property
    def name(self) -> str:
        return f"{self.setting}-{self.index}"


def write_trials(
    path: Path, settings: Mapping[str, Sequence[Draws]], about: Mapping[str, Any]
) -> None:
    """A setting has draws from each of its tables, and most have one table.

    `about` holds the provenance, with `standardise` and `image_shape`.
    """
    with buffered(path) as buffer, h5py.File(buffer, "w", track_order=True) as file:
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
                if draws.columns is not None:
                    group.attrs["columns"] = draws.columns


def read_about(path: Path) -> dict[str, Any]:
    with reading(path), h5py.File(path) as file:
        return json.loads(file.attrs["about"])


def read_trials(
    path: Path, setting: str, count: int | None = None, *, blind: bool = False
) -> Iterator[Trial]:
    """Each table's first `count` trials, or all, in turn. `blind` ones have no test rows.

    Filling missing cells and standardising use the training rows alone.
    """
    about = read_about(path)
    with reading(path), h5py.File(path) as file:
        groups = (file[setting][str(place)] for place in range(len(file[setting])))
        tables = [Draws(**{k: data[()] for k, data in own.items()}, **own.attrs) for own in groups]
    image_shape = about["image_shape"] and tuple(about["image_shape"])
    names = about.get("tables", {}).get(setting, [""])
    turns = product(range(len(tables[0].seeds))[:count], zip(names, tables, strict=True))
    for index, (turn, (name, draws)) in enumerate(turns):
        y, y_test = (np.repeat([0, 1], sizes) for sizes in draws.sizes.reshape(2, 2))
        y_test = y_test[:0] if blind else y_test
        rows = draws.rows[turn][: len(y) + len(y_test)]
        raw = draws.X[rows].astype(np.float64)
        if image_shape:
            zeros = np.zeros(raw.shape[1])
            units = TrialUnits(zeros, zeros + 255, zeros)
        else:
            columns = json.loads(draws.columns) if draws.columns else None
            units = TrialUnits.learn(raw[: len(y)], about["standardise"], columns)
        X, X_test = np.split(units.transform(raw), [len(y)])
        truth = None
        if draws.means is not None:
            means = (draws.means - units.centre) / units.spread
            truth = {"means": means, "deviation": 1 / units.spread}
        draw = hashlib.sha256(raw[: len(y)].tobytes()).hexdigest()[:12]
        seed = int(draws.seeds[turn])
        parts = X, y, X_test, y_test
        yield Trial(setting, index, seed, *parts, image_shape, truth, units, draw, name)
