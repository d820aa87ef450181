"""Remove the outputs of stages that params.yaml no longer selects.

DVC leaves them behind, and hashes them with any folder that a stage depends on. A clone pulls
only the selected outputs, and would find that stage stale. They stay in DVC's cache.
"""

import shutil
from collections.abc import Iterable
from pathlib import Path

from sdrht.pipeline import store
from sdrht.pipeline.params import read

RESULTS = ("evaluate", "attack", "study")


def remove_leftovers() -> None:
    experiments, methods, latents = (
        read(key, list[str]) for key in ("experiments", "methods", "latents")
    )
    keep_only(store.trials_file("any").parent, map(store.trials_file, experiments))
    for experiment in experiments:
        folders = [store.record_file(experiment, method).parent for method in methods]
        keep_only(folders[0].parent, folders)
    for stage in RESULTS:
        files = [store.result_file(stage, experiment) for experiment in experiments]
        keep_only(files[0].parent, files)
    keep_only(store.trajectories_file("any").parent, map(store.trajectories_file, latents))


def keep_only(folder: Path, selected: Iterable[Path]) -> None:
    for path in set(folder.glob("*")) - set(selected):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
