"""Attack every method on one experiment."""

from typing import Any

from sdrht.pipeline.attack_settings import Attack
from sdrht.pipeline.attacking import attack_experiment
from sdrht.pipeline.leftovers import remove_leftovers
from sdrht.pipeline.methods import read_plans
from sdrht.pipeline.params import read
from sdrht.pipeline.runner import Runner
from sdrht.pipeline.workers import Workers


def settings(experiment: str) -> dict[str, Any]:
    return {
        "plans": read_plans(experiment, read("methods", list[str])),
        "attack": read("attack", Attack).on(experiment),
    }


def main(experiment: str) -> None:
    remove_leftovers()
    runner = Runner(f"attack-{experiment}", read("run", Workers))
    attack_experiment(experiment, runner=runner, **settings(experiment))
