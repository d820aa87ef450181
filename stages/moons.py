"""Fit the two-moons example, and certify it over a range of λ."""

import numpy as np
import torch

from sdrht.pipeline import store
from sdrht.pipeline.moons import Moons, run_moons
from sdrht.pipeline.params import read
from sdrht.support.files import atomic
from stages import run


def settings() -> tuple[Moons, int]:
    return read("moons", Moons), read("seed", int)


def main() -> None:
    torch.set_num_threads(1)  # the same rounding on any number of cores
    result = run_moons(*settings())
    with atomic(store.moons_file()) as scratch:
        np.savez(scratch, **result)


if __name__ == "__main__":
    run(main)
