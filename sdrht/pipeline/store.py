"""Where the stages keep their outputs."""

from pathlib import Path

DATA = Path("data")
DOWNLOADS = DATA / "downloads"
STAMPS = DATA / "stamps"
CHECKED_PARAMS = STAMPS / "checked-params"  # params.yaml as `check` saw it last


def pool_file(experiment: str) -> Path:
    return DATA / "raw" / f"{experiment}.h5"


def trials_file(experiment: str) -> Path:
    return DATA / "prepared" / f"{experiment}.h5"


def model_file(experiment: str, method: str, trial: str) -> Path:
    return DATA / "models" / experiment / method / f"{trial}.h5"


def record_file(experiment: str, method: str) -> Path:
    """By setting: each trial's `chosen` values and `fit_seconds`, or why it was `not_run`."""
    return DATA / "models" / experiment / method / "record.json"


def result_file(stage: str, experiment: str) -> Path:
    return DATA / "results" / stage / f"{experiment}.json"


def attacked_file(experiment: str, method: str) -> Path:
    return DATA / "attacked" / experiment / f"{method}.npz"


def budgets_file(experiment: str) -> Path:
    """By norm, the budgets along the first axis of the attacked points."""
    return DATA / "attacked" / experiment / "budgets.json"


def moons_file() -> Path:
    return DATA / "results" / "moons.npz"


def levels_file() -> Path:
    return DATA / "results" / "levels.json"


def scaling_file() -> Path:
    return DATA / "results" / "scaling.json"


def corpus_file(latent: str) -> Path:
    return DATA / "latent" / latent / "corpus.npz"


def codec_file(latent: str) -> Path:
    return DATA / "latent" / latent / "codec.npz"


def trajectories_file(latent: str) -> Path:
    return DATA / "results" / "trajectories" / f"{latent}.npz"


def stamp_file(stage: str, *names: str) -> Path:
    return STAMPS / "-".join([stage, *names])
