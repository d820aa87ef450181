"""Fit the two-moons example, and certify it over a range of λ."""

import numpy as np

from sdrht.pipeline import store
from sdrht.pipeline.moons import Moons, run_moons
from sdrht.pipeline.params import read
from sdrht.pipeline.runner import Runner
from sdrht.pipeline.workers import Workers
from sdrht.support.files import buffered


def settings() -> tuple[Moons, int]:
    return read("moons", Moons), read("seed", int)


def main() -> None:
    runner = Runner("moons", read("run", Workers))
    result = run_moons(*settings(), runner)
    with buffered(store.moons_file()) as buffer:
        np.savez(buffer, **result)
    runner.forget()
