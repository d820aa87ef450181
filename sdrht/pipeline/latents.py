"""The three stages of a latent experiment."""

from collections.abc import Callable, Sequence
from typing import Any

from joblib import Parallel, delayed

from sdrht.latent.codec import train_codec
from sdrht.latent.fetch import fetch_latent
from sdrht.latent.trajectories import draw_trajectories
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import DOWNLOADS, Store
from sdrht.support.torch_state import one_thread


def fetch(params: Params, store: Store, name: str) -> None:
    fetch_latent(params.latent[name].source, store.latent(name, "corpus"), DOWNLOADS)


def codec(params: Params, store: Store, name: str) -> None:
    settings = params.latent[name].codec, params.seed, params.device
    train_codec(store.latent(name, "corpus"), *settings, store.latent(name, "codec"))


def trajectories(params: Params, store: Store, name: str) -> None:
    def run_all(calls: Sequence[Callable[[], Any]]) -> list[Any]:
        if len(calls) == 1:
            return [calls[0]()]
        # Each worker would hold a codec of its own on a GPU.
        n_jobs = params.run.n_jobs if params.device == "cpu" else 1
        return Parallel(n_jobs)(delayed(_on_one_thread)(call) for call in calls)

    data, codes = store.latent(name, "corpus"), store.latent(name, "codec")
    out, transport = (
        store.result("trajectories", name, suffix=".npz"),
        params.latent[name].transport,
    )
    draw_trajectories(data, codes, transport, params.seed, params.device, out, run_all)


def _on_one_thread(call: Callable[[], Any]) -> Any:
    with one_thread():
        return call()
