"""The labelled rows that trials draw their samples from."""

import hashlib
import logging
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from sdrht.errors import InputError
from sdrht.inference.splits import are_coarse, find_equal, first_rows
from sdrht.support.files import buffered
from sdrht.tabular.cells import counted


@dataclass(frozen=True, eq=False)
class Pool:
    """`X` is (rows, d), uint8 for images. `test_start` is the first row of an official test split.

    `source` goes into committed reports, so build it with `public_name`.
    """

    X: np.ndarray
    labels: np.ndarray
    source: str
    credit: str
    image_shape: tuple[int, int] | None = None
    test_start: int | None = None
    columns: str | None = None  # a table's names and levels, as JSON
    groups: np.ndarray | None = None  # a number for each row
    ordered: bool = False  # whether the rows are a log, in time order

    def __post_init__(self) -> None:
        if self.X.ndim != 2 or self.labels.shape != (len(self.X),):
            raise InputError(
                f"{self.source} has data of shape {self.X.shape} and labels of shape "
                f"{self.labels.shape}. Give a matrix and one label for each row."
            )

    @classmethod
    def generated(cls, source: str, credit: str) -> "Pool":
        """It has no rows, since each trial makes its own."""
        return cls(np.zeros((0, 1)), np.zeros(0, np.int64), source, credit)

    def without_repeats(self) -> "Pool":
        """Copies would leak into testing. Coarse rows are equal by chance, and stay."""
        kept = first_rows(equal := find_equal(self.X))
        if kept.all() or are_coarse(self.X, equal):
            return self
        logging.getLogger(__name__).warning(
            "%s: left out %s that repeat an earlier one, so that no trial tests on a training row.",
            self.source,
            counted(int((~kept).sum()), "row"),
        )
        start = self.test_start and int(kept[: self.test_start].sum())
        groups = None if self.groups is None else self.groups[kept]
        return replace(
            self, X=self.X[kept], labels=self.labels[kept], test_start=start, groups=groups
        )

    def digest(self) -> str:
        """SHA-256 of the content, which is the same whichever mirror it came from."""
        shape = [int(side) for side in self.image_shape or ()]
        digest = hashlib.sha256(
            f"{self.X.dtype.str}{self.X.shape}{shape}{self.test_start}".encode()
        )
        digest.update(np.ascontiguousarray(self.X).data)
        digest.update(self.labels.astype("<i8").data)
        return digest.hexdigest()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write HDF5 atomically. Equal pools give equal bytes, so DVC sees no change."""
        with buffered(path) as buffer, h5py.File(buffer, "w") as file:
            self.write(file)

    def write(self, group: h5py.Group) -> None:
        group.create_dataset("X", data=self.X, track_times=False)
        group.create_dataset("labels", data=self.labels, track_times=False)
        if self.groups is not None:
            group.create_dataset("groups", data=self.groups, track_times=False)
        for name in ("ordered", "source", "credit", "image_shape", "test_start", "columns"):
            if getattr(self, name) is not None:
                group.attrs[name] = getattr(self, name)

    @classmethod
    def load(cls, path: str | os.PathLike[str], table: str = "/") -> "Pool":
        try:
            with h5py.File(path, "r") as file:
                group = file[table]
                shape, start = group.attrs.get("image_shape"), group.attrs.get("test_start")
                return cls(
                    group["X"][()],
                    group["labels"][()],
                    group.attrs["source"],
                    group.attrs["credit"],
                    None if shape is None else (int(shape[0]), int(shape[1])),
                    None if start is None else int(start),
                    group.attrs.get("columns"),
                    group["groups"][()] if "groups" in group else None,
                    bool(group.attrs.get("ordered")),
                )
        except (OSError, KeyError) as error:
            raise InputError(
                f"{path} is missing or is not a stored dataset ({error}). Run `dvc pull`, or "
                "fetch the data again."
            ) from error


@dataclass(frozen=True)
class Pools:
    """The tables of a suite."""

    by_name: dict[str, Pool]

    def save(self, path: str | os.PathLike[str]) -> None:
        with buffered(path) as buffer, h5py.File(buffer, "w") as file:
            for name, pool in self.by_name.items():
                pool.write(file.create_group(name))


def public_name(source: str | os.PathLike[str]) -> str:
    """A file's name without its folder, or a URL without credentials, query and fragment.

    >>> public_name("https://me:secret@example.org/rows.csv?token=1"), public_name("a/rows.csv")
    ('https://example.org/rows.csv', 'rows.csv')
    """
    scheme, separator, rest = os.fspath(source).partition("://")
    if not separator:
        return Path(os.path.abspath(source)).name
    return f"{scheme}://" + re.split("[?#]", re.sub("^[^/]*@", "", rest))[0]
