"""The default `SDRHT().fit`, tuning included, and how its cost grows."""

from collections.abc import Iterator

from benchmarks.common import load_trial, seconds, show
from sdrht import SDRHT

# Samples per class, features and test rows. Each line differs from BASE in one of them.
BASE = {"n": 200, "d": 20, "test_rows": 20_000}
GROWTH = {"n": (20, 200, 2000, 20_000), "d": (20, 200, 2000), "test_rows": (20_000, 200_000)}


def run(higgs: str) -> None:
    settings = [("gaussian", 10), ("mnist", 25), ("higgs", 10_000)]
    trials = (
        (kind, n, load_trial(kind, n, 20, higgs=higgs)) for kind, n in settings[: 2 + bool(higgs)]
    )
    fit = SDRHT(random_state=0).fit
    show(
        ("Data", "n", "Default fit (s)"),
        ((kind, n, seconds(fit, t.X, t.y)) for kind, n, t in trials),
    )
    show(("Varied", "Value", "Fit (s)", "Growth", "Score (s)", "Growth"), _growth())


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
