"""The prepared trials of one experiment, which every method reads."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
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

    @property
    def name(self) -> str:
        return f"{self.setting}-{self.index}"


def write_trials(path: Path, settings: Mapping[str, Draws], about: Mapping[str, Any]) -> None:
    """`about` holds the provenance, with `standardise` and `image_shape`."""
    with atomic(path) as scratch, h5py.File(scratch, "w", track_order=True) as file:
        file.attrs["about"] = json.dumps(about)
        stored: dict[int, h5py.Dataset] = {}
        for name, draws in settings.items():
            group = file.create_group(name)
            # Settings that share a pool link to one copy of it.
            group["X"] = stored.get(id(draws.X), draws.X)
            stored[id(draws.X)] = group["X"]
            group["rows"], group["sizes"], group["seeds"] = draws.rows, draws.sizes, draws.seeds


def read_about(path: Path) -> dict[str, Any]:
    with h5py.File(path) as file:
        return json.loads(file.attrs["about"])


def chosen_setting(path: Path, setting: str | None) -> str:
    """In params.yaml, null stands for an experiment's first setting."""
    return setting or next(iter(read_about(path)["settings"]))


def read_trials(path: Path, setting: str, count: int | None = None) -> Iterator[Trial]:
    """The first `count` trials, or all. Standardising uses the training rows alone."""
    about = read_about(path)
    with h5py.File(path) as file:
        draws = Draws(**{name: dataset[()] for name, dataset in file[setting].items()})
    image_shape = about["image_shape"] and tuple(about["image_shape"])
    y, y_test = (np.repeat([0, 1], sizes) for sizes in draws.sizes.reshape(2, 2))
    for index, rows in enumerate(draws.rows[:count]):
        X = draws.X[rows].astype(np.float64) / (255 if image_shape else 1)
        if about["standardise"]:
            train = X[: len(y)]
            X = (X - train.mean(0)) / np.where(np.ptp(train, axis=0) > 0, train.std(0), 1)
        seed = int(draws.seeds[index])
        yield Trial(setting, index, seed, X[: len(y)], y, X[len(y) :], y_test, image_shape)
