"""Refuse a bad params.yaml before any other stage runs, and stamp each later stage."""

from collections.abc import Iterator
from importlib import import_module
from itertools import product
from pathlib import Path

from sdrht.pipeline import store
from sdrht.pipeline.checking import Params, check
from sdrht.pipeline.leftovers import remove_leftovers
from sdrht.pipeline.methods import read_plans
from sdrht.pipeline.own import own_code
from sdrht.pipeline.params import read
from sdrht.pipeline.stamps import stamp
from sdrht.support.files import write_text
from stages import run

PIPELINE = Path("dvc.yaml")


def later_stages(params: Params) -> Iterator[tuple[str, ...]]:
    """Each script with its arguments, as dvc.yaml lists them."""
    yield from product(("fetch", "prepare"), params.experiments)
    yield from product(("train",), params.experiments, params.methods)
    yield from product(("evaluate", "attack", "study"), params.experiments)
    yield from product(("fetch_latent", "codec", "trajectories"), params.latents)
    yield from product(("levels", "moons", "scaling", "report"))


def unwatched_files(params: Params) -> list[str]:
    """The user's own code whose edits would not make DVC run this stage."""
    paths = [path for name in params.methods if "." in (path := params.method[name].estimator)]
    paths += [getattr(params.experiment[name].data, "function", "") for name in params.experiments]
    paths += [path for _, study in params.study for path in study.import_paths()]
    for experiment in params.experiments:
        for plans in read_plans(experiment, params.methods).values():
            paths += [path for plan in plans.values() for path in plan.import_paths()]
    files = own_code(paths).files
    if not files or not PIPELINE.is_file():
        return []
    stage = read("stages.check", dict, PIPELINE)
    watched = ["."] if stage.get("always_changed") else stage.get("deps", [])
    return sorted(file for file in files if not any(map(Path(file).is_relative_to, watched)))


def main() -> None:
    check(params := read("", Params))
    if files := ", ".join(unwatched_files(params)):
        print(f"warning: DVC will not notice edits to {files}. Add to check's deps in {PIPELINE}.")
    remove_leftovers()
    for stage, *names in later_stages(params):
        script = import_module(f"stages.{stage}")
        text = stamp(script.__name__, script.settings(*names))
        write_text(store.stamp_file(stage, *names), text + "\n")


if __name__ == "__main__":
    run(main)
