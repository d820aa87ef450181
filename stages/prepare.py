"""Draw one experiment's trials, and record where their rows came from."""

from sdrht.datasets.sampling import Sampling
from sdrht.datasets.sources import Source
from sdrht.pipeline.params import read
from sdrht.pipeline.preparing import prepare_experiment


def settings(experiment: str) -> tuple[Source, Sampling, int]:
    key = f"experiment.{experiment}"
    return read(f"{key}.data", Source), read(f"{key}.sampling", Sampling), read("seed", int)


def main(experiment: str) -> None:
    prepare_experiment(experiment, *settings(experiment))
