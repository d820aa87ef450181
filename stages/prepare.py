"""Draw one experiment's trials, and record where their rows came from."""

import hashlib

from sdrht.datasets.pool import Pool
from sdrht.datasets.sampling import Sampling, draw
from sdrht.datasets.sources import Source
from sdrht.datasets.trials import write_trials
from sdrht.pipeline import store
from sdrht.pipeline.params import read
from sdrht.support.schema import refusal
from stages import run


def settings(experiment: str) -> tuple[Source, Sampling, int]:
    key = f"experiment.{experiment}"
    return read(f"{key}.data", Source), read(f"{key}.sampling", Sampling), read("seed", int)


def main(experiment: str) -> None:
    source, sampling, seed = settings(experiment)
    pool = Pool.load(store.pool_file(experiment))
    if pool.image_shape and sampling.standardise:
        key = f"experiment.{experiment}.sampling.standardise"
        raise refusal(key, "images stay in [0, 1]. Set it to false.")
    draws = {
        name: draw(experiment, name, source, pool, sampling, seed) for name in sampling.settings
    }
    rows, digest = len(pool.X), pool.digest()
    if rows == 0:  # generated data
        rows = sum(len(part.X) for part in draws.values())
        digest = hashlib.sha256(b"".join(part.X.data for part in draws.values())).hexdigest()
    about = {
        "data": source.model_dump(include={"kind", "separation"}),
        "source": pool.source,
        "credit": pool.credit,
        "rows": rows,
        "sha256": digest,
        "image_shape": pool.image_shape,
        **sampling.model_dump(),
    }
    write_trials(store.trials_file(experiment), draws, about)


if __name__ == "__main__":
    run(main)
