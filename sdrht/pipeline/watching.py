"""Write down what DVC cannot see, in files that the stages depend on."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from sdrht.pipeline import software
from sdrht.pipeline.methods import Plan
from sdrht.pipeline.params import built_in, read
from sdrht.pipeline.scaling import solver_plans
from sdrht.pipeline.sections import Params
from sdrht.pipeline.store import DATA, Store
from sdrht.support.files import write_json

WATCHED = DATA / "watched"
OPTIONAL = ("attack", "study", "levels", "moons", "scaling")


def watch(params: Params) -> None:
    for name, record in (code_records(params) | _data_records(params)).items():
        write_json(WATCHED / f"{name}.json", record)


def code_records(params: Params) -> dict[str, Any]:
    """In a clone, dvc.yaml names sdrht's folders. Elsewhere it is one more library."""
    computing = software.versions((*software.COMPUTING, *software.READING))
    drawing = software.versions(software.DRAWING)
    if software.LIBRARY.parent.resolve() != Path.cwd().resolve():
        computing["sdrht"], drawing["sdrht"] = software.library_hash(), software.library_hash([])
    listed = read("method", Any) or {}
    entries = {name: built_in()["method"][name] for name in params.methods if name not in listed}
    return {"libraries": computing, "report": drawing, "methods": own_records(params) | entries}


def own_records(params: Params) -> dict[str, Any]:
    """The user's code and files behind the methods and the threats."""
    own = {key: found for key, plan in _plans(params) if (found := software.software_of(plan))}
    shift = params.study.shift
    own["threats"] = software.own_software(t.function for t in shift.own.values() if shift.trials)
    return own


def _plans(params: Params) -> Iterator[tuple[str, Plan]]:
    for experiment in params.experiments:
        for setting in params.settings(experiment):
            plans = params.plans(experiment, setting)
            yield from ((f"{method} {experiment} {setting}", plans[method]) for method in plans)
    for name, study in params.study:
        for variant in study.variants() if study.trials else ():
            yield f"{name} {variant.describe()}", variant.applied_to(Plan(""))
    yield from solver_plans(params).items()


def _data_records(params: Params) -> dict[str, Any]:
    """DVC ignores the order of keys, and cannot list a section that may be absent."""
    values = params.model_dump(mode="json")
    experiments = {name: values["experiment"][name] for name in params.experiments}
    data: dict[str, Any] = {
        name: {
            "files": software.named_files(own["data"]),
            "code": software.own_software(filter(None, [own["data"].get("function")])),
            "order": [*own["data"].get("tables", ()), *own["sampling"]["settings"]],
        }
        for name, own in experiments.items()
    }
    records = {f"experiment-{name}": record for name, record in data.items()}
    records |= {f"latent-{n}": software.named_files(values["latent"][n]) for n in params.latents}
    return records | {name: values[name] for name in OPTIONAL}


def remove_leftovers(params: Params, store: Store) -> None:
    """DVC would hash the outputs of a dropped entry with their folder. They stay in its cache."""
    keep_only(store.trials("any").parent, map(store.trials, params.experiments))
    for stage in ("train", "evaluate", "attack", "study"):
        files = [store.result(stage, experiment) for experiment in params.experiments]
        keep_only(files[0].parent, files)
    files = [store.result("trajectories", name, suffix=".npz") for name in params.latents]
    keep_only(store.result("trajectories", "any").parent, files)


def keep_only(folder: Path, selected: Iterable[Path]) -> None:
    for path in set(folder.glob("*")) - set(selected):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
