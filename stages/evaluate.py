"""Measure every method's errors on one experiment."""

from typing import Any

from sdrht.pipeline.leftovers import remove_leftovers
from sdrht.pipeline.methods import read_plans
from sdrht.pipeline.params import read
from sdrht.pipeline.runner import Runner
from sdrht.pipeline.scoring import evaluate_experiment
from sdrht.pipeline.workers import Workers


def settings(experiment: str) -> dict[str, Any]:
    return {"plans": read_plans(experiment, read("methods", list[str]))}


def main(experiment: str) -> None:
    remove_leftovers()
    runner = Runner(f"evaluate-{experiment}", read("run", Workers))
    evaluate_experiment(experiment, runner=runner, **settings(experiment))
