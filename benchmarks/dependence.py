"""False alarms and power of `sdrht fit` on real groups and logs, with and without flags.

Run `python -m benchmarks.dependence FOLDER`. docs/testing.md says what the folder holds.
"""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.common import fitted, show
from sdrht.datasets.dependent import Split, split_groups, split_log
from sdrht.detector import Detector
from sdrht.report.table import Number
from sdrht.support.seeds import derive_seed

HAR, VOWEL, GAS = "groups/har", "groups/vowel", "groups/gas"
# The file, its group column, H0, H1, and how many groups are known when there are many.
GROUPS = {
    "Sitting, standing": (HAR, "group", "label == 'sitting'", "label == 'standing'", 20),
    "Walking, upstairs": (HAR, "group", "label == 'walking'", "label == 'upstairs'", 20),
    "Upstairs, downstairs": (HAR, "group", "label == 'upstairs'", "label == 'downstairs'", 20),
    "Even, odd vowels": (VOWEL, "group", "label in (0, 2, 4, 6, 8)", "label % 2 == 1", 10),
    "Near vowels": (VOWEL, "group", "label in (3, 4)", "label in (5, 10)", 10),
    "Engine wear": ("streams/cmapss_fd001", "run", "rul > 130", "50 <= rul <= 90", 20),
    "Pump valves": ("streams/skab", "run", "label == 0", "label == 1", 12),
    "Office, by day": ("streams/occupancy", "day", "label == 0", "label == 1", 10),
    "Gases 1, 2": (GAS, "group", "label == 1", "label == 2", 0),
    "Gases 4, 5": (GAS, "group", "label == 4", "label == 5", 0),
    "Heart disease": ("groups/heart4", "group", "label == 0", "label == 1", 0),
}
# The file, and how many consecutive rows are known.
LOGS = {
    "Chemical plant": ("streams/tep", 0),
    "Pump": ("streams/skab", 2000),
    "Office": ("streams/occupancy", 2000),
    "Electricity": ("shift/elec2", 1000),
    "Weather": ("shift/weather", 1000),
}
NOT_FEATURES = [
    *("group", "label", "run", "time", "split", "fault", "rul", "datetime", "changepoint", "day"),
    *("sex_of_speaker", "test", "row", "ppm", "num", "Light", "domain"),
]
REGIMES = {"many": "10 to 20 groups", "few": "3 to 5 groups", "logs": "Logs"}
WAYS = ("Independent", "Flag", "Column", "Order")
UNSEEN_SEEDS = {"many": 5000, "few": 5000, "logs": 6000}


def read(folder: Path, name: str) -> pd.DataFrame:
    path = folder / f"{name}.parquet"
    table = pd.read_parquet(path) if path.exists() else pd.read_csv(folder / f"{name}.csv.gz")
    if name == "streams/skab":
        table = table[table["run"].str.startswith("valve")].sort_values("datetime", kind="stable")
    return table.rename(columns={"sex": "sex_of_speaker"}) if name == VOWEL else table


def features(table: pd.DataFrame) -> np.ndarray:
    columns = table.drop(columns=NOT_FEATURES, errors="ignore")
    return columns.fillna(columns.median()).to_numpy(float)


def draw(folder: Path, regime: str, task: str, seed: int) -> Split:
    rng = np.random.default_rng(derive_seed(seed, regime, task))
    if regime != "logs":
        name, group, h0, h1, many = GROUPS[task]
        table = read(folder, name).query(f"({h0}) or ({h1})")
        groups = pd.factorize(table[group])[0]
        known = many if regime == "many" else int(min(rng.integers(3, 6), groups.max()))
        return split_groups(features(table), table.eval(h1).to_numpy(int), groups, known, rng)
    name, known = LOGS[task]
    table = read(folder, name)
    if not known:  # The plant has separate runs to train and to test on, for each of its faults.
        table = table[table["fault"].isin([0, rng.integers(1, 22)])]
        table = table.sort_values("split", ascending=False, kind="stable")
    X, y = features(table), (table["label"] > 0).to_numpy(int)
    if not known:
        known = int((table["split"] == "train").sum())
        return split_log(X, y, known, rng, start=0)
    return split_log(X, y, known, rng)


def rates(model: Detector, split: Split) -> list[float]:
    """Percent of H0 batches and of H1 batches. A model that cannot test rejects none."""
    if model.calibration_ is None or model.calibration_.null.problem:
        return [0.0, 0.0]
    with warnings.catch_warnings(action="ignore"), redirect_stderr(StringIO()):
        rejected = [[model.test(batch).reject for batch in own] for own in split.batches]
    return (100 * np.mean(rejected, 1)).tolist()


def measure(folder: Path, regime: str, task: str, seed: int) -> list[float]:
    """The rates of each of the `WAYS`."""
    split = draw(folder, regime, task, seed)
    bare = pd.DataFrame(split.X).add_prefix("x").assign(y=split.y)
    if split.groups is None:
        named = bare.assign(time=pd.date_range("2020", periods=len(bare), freq="min"))
    else:
        named = bare.assign(subject_id=split.groups)
    flag, column = "--time" if split.groups is None else "--group", str(named.columns[-1])
    found, report = fitted(named, seed)
    by_column = rates(found, split)
    is_same = column in (report["group"], report["time"])  # The flag would change nothing.
    by_flag = by_column if is_same else rates(fitted(named, seed, flag, column)[0], split)
    plain, by_order = (rates(fitted(bare, seed, *own)[0], split) for own in (["--independent"], []))
    return [*plain, *by_flag, *by_column, *by_order]


def rows(folder: Path, regime: str, seeds: range) -> Iterator[list[object]]:
    tasks = LOGS if regime == "logs" else [t for t in GROUPS if regime == "few" or GROUPS[t][-1]]
    by_task = []
    with Parallel(n_jobs=-1) as parallel:
        for task in tasks:
            by_task.append(
                np.array(parallel(delayed(measure)(folder, regime, task, s) for s in seeds))
            )
            yield [task, *map(Number.of, by_task[-1].T)]
    yield ["Mean", *map(Number.of, np.mean(by_task, 0).T)]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.dependence", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=REGIMES)
    parser.add_argument("--splits", type=int, default=20)
    parser.add_argument("--first-seed", type=int, help="by default, one that no rule was set on")
    given = parser.parse_args()
    for regime in [given.only] if given.only else REGIMES:
        first = UNSEEN_SEEDS[regime] if given.first_seed is None else given.first_seed
        seeds = range(first, first + given.splits)
        header = (REGIMES[regime], *(f"{way}, H{k}" for way in WAYS for k in (0, 1)))
        show(header, rows(given.folder, regime, seeds))


if __name__ == "__main__":
    main()
