"""Refuse a bad params.yaml before any other stage runs, and stamp each later stage."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from sdrht.pipeline import store
from sdrht.pipeline.checking import Params, check
from sdrht.pipeline.ineffective import ineffective_edits
from sdrht.pipeline.leftovers import keep_only, remove_leftovers
from sdrht.pipeline.methods import read_plans
from sdrht.pipeline.own import own_code
from sdrht.pipeline.params import read
from sdrht.pipeline.stage import PIPELINE, Stage, pipeline_entry
from sdrht.support.files import write_bytes
from sdrht.support.schema import PARAMS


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
    stage = pipeline_entry("check")
    watched = ["."] if stage.get("always_changed") else stage.get("deps", ["."])
    files = own_code(paths).files
    return sorted(file for file in files if not any(map(Path(file).is_relative_to, watched)))


def cautions(params: Params, stages: list[Stage]) -> Iterator[str]:
    if files := ", ".join(unwatched_files(params)):
        yield f"DVC will not notice edits to {files}. Add to check's deps in {PIPELINE}."
    if not pipeline_entry("check").get("always_changed"):  # or else the stamps follow them
        for stage in stages:
            for path in stage.unwatched_inputs():
                move = "Move it into inputs/, or add" if "fetch" in stage.name else "Add"
                yield (
                    f"DVC will not notice edits to {path} until check runs again. {move} it to "
                    f"the deps of {stage.name} in {PIPELINE}."
                )
    yield from ineffective_edits(params)


def main() -> None:
    check(params := read("", Params))
    stages = [Stage(*names) for names in later_stages(params)]
    for caution in dict.fromkeys(cautions(params, stages)):
        print(f"warning: {caution}")
    remove_leftovers()
    stamps = [store.stamp_file(*names) for names in later_stages(params)]
    keep_only(store.STAMPS, stamps)
    for stage in stages:
        stage.write_stamp()
    write_bytes(store.CHECKED_PARAMS, PARAMS.read_bytes())
