"""A small default fit while another process keeps one core busy."""

import os
import subprocess
import sys

from benchmarks.common import show

FIT = """
from benchmarks.common import load_trial, seconds
from sdrht import SDRHT
trial = load_trial("gaussian", 50, 20, 20)
print(seconds(SDRHT(random_state=0).fit, trial.X, trial.y, repeats=9))
"""


def run() -> None:
    def timed(**variables: str) -> float:
        return float(
            subprocess.check_output([sys.executable, "-c", FIT], env=os.environ | variables)
        )

    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as neighbour:
        try:
            usual, alone = timed(), timed(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        finally:
            neighbour.kill()
    show(
        ("100 rows, default threads (s)", "One thread (s)", "Ratio"),
        [(usual, alone, usual / alone)],
    )
