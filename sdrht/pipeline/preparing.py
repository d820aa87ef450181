"""Fetch one experiment's rows, draw its trials, and record where the rows came from."""

import hashlib
from pathlib import Path
from typing import Any

from sdrht.datasets.pool import Pool
from sdrht.datasets.sampling import Sampling, draw, draw_suite
from sdrht.datasets.sources import Source, Suite
from sdrht.datasets.trials import Draws, write_trials
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import DOWNLOADS, Store
from sdrht.support.schema import refusal

Prepared = tuple[dict[str, list[Draws]], dict[str, Any]]


def fetch(params: Params, store: Store, experiment: str) -> None:
    params.experiment[experiment].data.fetch(DOWNLOADS).save(store.pool(experiment))


def prepare(params: Params, store: Store, experiment: str) -> None:
    source, sampling = params.experiment[experiment].data, params.experiment[experiment].sampling
    path = store.pool(experiment)
    if isinstance(source, Suite):
        draws, origin = _from_suite(experiment, path, source, sampling, params.seed)
    else:
        draws, origin = _from_pool(experiment, path, source, sampling, params.seed)
    about = {"data": source.model_dump(include={"kind", "separation"}), **origin}
    write_trials(store.trials(experiment), draws, about | sampling.model_dump())


def _from_pool(
    experiment: str, path: Path, source: Source, sampling: Sampling, seed: int
) -> Prepared:
    pool = Pool.load(path)
    if pool.image_shape and sampling.standardise:
        key = f"experiment.{experiment}.sampling.standardise"
        raise refusal(key, "images stay in [0, 1]. Set it to false.")
    draws = {
        name: [draw(experiment, name, source, pool, sampling, seed)] for name in sampling.settings
    }
    origin = _origin(pool) | {"image_shape": pool.image_shape}
    if len(pool.X) == 0:  # generated data
        parts = [part.X for (part,) in draws.values()]
        digest = hashlib.sha256(b"".join(part.data for part in parts)).hexdigest()
        origin |= {"rows": sum(map(len, parts)), "sha256": digest}
    return draws, origin


def _from_suite(
    experiment: str, path: Path, suite: Suite, sampling: Sampling, seed: int
) -> Prepared:
    pools = {name: Pool.load(path, name) for name in suite.names}
    draws = {
        name: draw_suite(experiment, name, suite, pools, sampling, seed)
        for name in sampling.settings
    }
    origin = {
        "image_shape": None,
        "origins": {name: _origin(pool) for name, pool in pools.items()},
        "tables": {name: list(tables) for name, tables in draws.items()},
    }
    return {name: list(tables.values()) for name, tables in draws.items()}, origin


def _origin(pool: Pool) -> dict[str, Any]:
    return {
        "source": pool.source,
        "credit": pool.credit,
        "rows": len(pool.X),
        "sha256": pool.digest(),
    }
