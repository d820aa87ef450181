"""Where the stages keep their outputs, and the tidy rows that they write."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sdrht.datasets.trials import Trial
from sdrht.support.files import reading, sha256, write_bytes

DATA = Path("data")
DOWNLOADS = DATA / "downloads"
# Each column of the rows, with its value where it does not apply.
COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("study", "experiment", "setting", "table"), ""),
    "trial": -1,
    **dict.fromkeys(("draw", "method", "variant", "threat"), ""),
    "size": 0.0,
    "rule": "",
    "m": 0,
    "metric": "",
    "value": math.nan,
    "text": "",
}
Row = dict[str, Any]


def row(metric: str, value: Any, **labels: Any) -> Row:
    """A number is its `value`. Anything else is its `text`, and a dict is so as JSON."""
    value = json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else value
    return labels | {"metric": metric, "text" if isinstance(value, str) else "value": value}


def labels_of(trial: Trial) -> Row:
    return {
        "setting": trial.setting,
        "table": trial.table,
        "trial": trial.index,
        "draw": trial.draw,
    }


def tidy(rows: Iterable[Row]) -> pd.DataFrame:
    table = pd.DataFrame([COLUMNS | own for own in rows], columns=list(COLUMNS))
    return table.astype({name: type(absent) for name, absent in COLUMNS.items()})


def packed(rows: pd.DataFrame) -> bytes:
    return rows.to_parquet(index=False, compression="zstd", compression_level=9)


def read_rows(path: Path) -> pd.DataFrame:
    with reading(path):
        return pd.read_parquet(path)


@dataclass(frozen=True)
class Store:
    root: Path = DATA

    def pool(self, experiment: str) -> Path:
        return self.root / "raw" / f"{experiment}.h5"

    def trials(self, experiment: str) -> Path:
        return self.root / "prepared" / f"{experiment}.h5"

    def models(self, experiment: str) -> Path:
        return self.root / "models" / experiment

    def model(self, experiment: str, method: str, setting: str, trial: int) -> Path:
        return self.models(experiment) / method / f"{setting}-{trial}.h5"

    def attacked(self, experiment: str) -> Path:
        return self.root / "attacked" / experiment

    def latent(self, name: str, part: str) -> Path:
        return self.root / "latent" / name / f"{part}.npz"

    def result(self, *names: str, suffix: str = ".parquet") -> Path:
        """Of a stage, and of its experiment if it has one."""
        return self.root.joinpath("results", *names).with_suffix(suffix)

    def cache(self, name: str) -> Path:
        return self.root / "checkpoints" / name

    def write(self, rows: Iterable[Row], *names: str) -> None:
        """Times differ from run to run, so they lie apart, under the hash of the other rows."""
        table = tidy(rows).assign(**({"experiment": names[1]} if names[1:] else {}))
        is_time = table["metric"].str.endswith("seconds")
        content = packed(table[~is_time])
        write_bytes(self._times(hashlib.sha256(content).hexdigest()), packed(table[is_time]))
        write_bytes(self.result(*names), content)

    def read(self, *names: str) -> pd.DataFrame:
        """With their times, if they were computed here."""
        rows = read_rows(path := self.result(*names))
        times = self._times(sha256(path))
        return pd.concat([rows, read_rows(times)], ignore_index=True) if times.exists() else rows

    def _times(self, digest: str) -> Path:
        return self.root / "times" / f"{digest[:16]}.parquet"
