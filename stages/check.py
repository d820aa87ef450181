"""Refuse a bad params.yaml before any other stage runs, and stamp each later stage."""

from collections.abc import Iterator
from importlib import import_module
from itertools import product

from sdrht.pipeline import store
from sdrht.pipeline.checking import Params, check
from sdrht.pipeline.leftovers import remove_leftovers
from sdrht.pipeline.params import read
from sdrht.pipeline.stamps import stamp
from sdrht.support.files import write_text
from stages import run


def later_stages(params: Params) -> Iterator[tuple[str, ...]]:
    """Each script with its arguments, as dvc.yaml lists them."""
    yield from product(("fetch", "prepare"), params.experiments)
    yield from product(("train",), params.experiments, params.methods)
    yield from product(("evaluate", "attack", "study"), params.experiments)
    yield from product(("fetch_latent", "codec", "trajectories"), params.latents)
    yield from product(("levels", "moons", "report"))


def main() -> None:
    check(params := read("", Params))
    remove_leftovers()
    for stage, *names in later_stages(params):
        script = import_module(f"stages.{stage}")
        text = stamp(script.__name__, script.settings(*names))
        write_text(store.stamp_file(stage, *names), text + "\n")


if __name__ == "__main__":
    run(main)
