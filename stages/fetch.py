"""Download or read one experiment's data."""

from sdrht.datasets.sources import Source
from sdrht.pipeline import store
from sdrht.pipeline.params import read


def settings(experiment: str) -> Source:
    return read(f"experiment.{experiment}.data", Source)


def main(experiment: str) -> None:
    settings(experiment).fetch(store.DOWNLOADS).save(store.pool_file(experiment))
