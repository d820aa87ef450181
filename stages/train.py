"""Tune and fit one method on every trial of one experiment."""

from typing import Any

from sdrht.pipeline.methods import Protocol, read_plans
from sdrht.pipeline.params import read
from sdrht.pipeline.runner import Runner
from sdrht.pipeline.training import train_method
from sdrht.pipeline.workers import Workers


def settings(experiment: str, name: str) -> dict[str, Any]:
    return {
        "plans": read_plans(experiment, [name])[name],
        "protocol": read("protocol", Protocol),
        "device": read("device", str),
    }


def main(experiment: str, name: str) -> None:
    runner = Runner(f"train-{experiment}-{name}", read("run", Workers))
    train_method(experiment, name, runner=runner, **settings(experiment, name))
