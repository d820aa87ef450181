"""Train the potentials of one latent experiment, and follow held-out images through them."""

from functools import partial

from sdrht.latent.settings import Transport
from sdrht.latent.trajectories import draw_trajectories
from sdrht.pipeline import store
from sdrht.pipeline.params import read
from sdrht.pipeline.runner import run_here
from sdrht.pipeline.workers import Workers


def settings(name: str) -> tuple[Transport, int, str]:
    return read(f"latent.{name}.transport", Transport), read("seed", int), read("device", str)


def main(name: str) -> None:
    transport, seed, device = settings(name)
    inputs = store.corpus_file(name), store.codec_file(name)
    # Each worker would hold a codec of its own on a GPU.
    workers = read("run", Workers) if device == "cpu" else Workers(workers=1)
    run_all = partial(run_here, workers=workers)
    draw_trajectories(*inputs, transport, seed, device, store.trajectories_file(name), run_all)
