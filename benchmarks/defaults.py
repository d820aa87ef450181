"""Our default detectors beside extra trees, tuning included, and how `SDRHT`'s cost grows."""

from collections.abc import Iterator

from sklearn.ensemble import ExtraTreesClassifier

from benchmarks.common import load_trial, seconds, show
from sdrht import SDRHT, KernelDetector

KINDS = (KernelDetector, ExtraTreesClassifier, SDRHT)
SETTINGS = (("gaussian", 10), ("mnist", 25), ("mnist", 200), ("higgs", 2000), ("higgs", 10_000))
# Samples per class, features and test rows. Each line differs from BASE in one of them.
BASE = {"n": 200, "d": 20, "test_rows": 20_000}
GROWTH = {"n": (20, 200, 2000, 20_000), "d": (20, 200, 2000), "test_rows": (20_000, 200_000)}


def run(higgs: str) -> None:
    tasks = [f"{kind.__name__}, {task}" for kind in KINDS for task in ("fit", "score")]
    show(("Data", "n", *tasks), _side_by_side(higgs))
    show(("Varied", "Value", "Fit (s)", "Growth", "Score (s)", "Growth"), _growth())


def _side_by_side(higgs: str) -> Iterator[list[object]]:
    for data, n in SETTINGS if higgs else SETTINGS[:3]:
        trial, times = load_trial(data, n, 10_000, higgs=higgs), []
        for model in (kind(random_state=0) for kind in KINDS):
            times += [seconds(model.fit, trial.X, trial.y), seconds(model.predict, trial.X_test)]
        yield [data, f"{n:,}", *times]


def _growth() -> Iterator[tuple[object, ...]]:
    for name, values in GROWTH.items():
        before = None
        for value in values:
            sizes = BASE | {name: value}
            trial = load_trial("gaussian", sizes["n"], sizes["test_rows"], sizes["d"])
            model = SDRHT(random_state=0)
            fit = seconds(model.fit, trial.X, trial.y, repeats=1)
            score = seconds(model.decision_function, trial.X_test)
            growth = ("", "") if before is None else (fit / before[0], score / before[1])
            yield name, f"{value:,}", fit, growth[0], score, growth[1]
            before = fit, score
