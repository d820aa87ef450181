"""Measure the level and the power of the plain and the robust test under shift."""

from sdrht.pipeline.levels import Levels, study_levels
from sdrht.pipeline.params import read
from sdrht.pipeline.runner import Runner
from sdrht.pipeline.workers import Workers


def settings() -> tuple[Levels, int]:
    return read("levels", Levels, optional=True), read("seed", int)


def main() -> None:
    study_levels(*settings(), Runner("levels", read("run", Workers)))
