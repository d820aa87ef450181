"""The paper's recipe and our default detectors on a GPU, beside the same machine's CPU."""

from collections.abc import Iterator

from benchmarks.backends import SETTINGS
from benchmarks.common import load_trial, seconds, show
from sdrht.pipeline.methods import Method
from sdrht.pipeline.params import read

METHODS = ("sdrht_hycnn", "sdrht", "kernel")
DEVICES = ("cpu", "cuda")


def run(higgs: str) -> None:
    tasks = [f"{device}, {task}" for device in DEVICES for task in ("fit", "score", "accuracy")]
    show(("Setting", "Method", *tasks), _rows(higgs))


def _rows(higgs: str) -> Iterator[list[object]]:
    for kind, name, n, test_rows in SETTINGS if higgs else SETTINGS[:2]:
        trial = load_trial(kind, n, test_rows, higgs=higgs)
        for method in METHODS:
            plan, cells = read(f"method.{method}", Method).plan(kind, name), []
            for model in (plan.build(trial, device) for device in DEVICES):
                # Both calls end by copying to the CPU, so they wait for the GPU.
                cells += [
                    seconds(model.fit, trial.X, trial.y),
                    seconds(model.decision_function, trial.X_test),
                    100 * model.score(trial.X_test, trial.y_test),
                ]
            yield [f"{kind} {name}", method, *cells]
