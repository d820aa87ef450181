"""Run the shift study, the ablation and the heat maps on one experiment."""

from typing import Any

from sdrht.pipeline.methods import Protocol, read_plans
from sdrht.pipeline.params import read
from sdrht.pipeline.runner import Runner
from sdrht.pipeline.studies import Studies, study_experiment
from sdrht.pipeline.workers import Workers


def settings(experiment: str) -> dict[str, Any]:
    studies = read("study", Studies)
    methods = [name for name in read("methods", list[str]) if name in studies.methods()]
    return {
        "plans": read_plans(experiment, methods),
        "studies": studies,
        "protocol": read("protocol", Protocol),
        "device": read("device", str),
    }


def main(experiment: str) -> None:
    runner = Runner(f"study-{experiment}", read("run", Workers))
    study_experiment(experiment, runner=runner, **settings(experiment))
