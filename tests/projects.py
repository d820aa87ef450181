"""Scratch copies of the project, with params small enough for a test."""

import copy
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from sdrht.pipeline.params import built_in, parse
from sdrht.project import run_stage
from sdrht.project.presets import assign

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("[A-Z]*.md")), *sorted(ROOT.glob("[de]*/*.md"))]
BARE = ("seed", "device", "protocol", "experiments", "methods", "latents")
TINY = {
    "experiments": ["gaussian"],
    "methods": ["sdrht", "lr"],
    "latents": [],
    "run.workers": 1,
    "experiment.gaussian.sampling.trials": 2,
    "experiment.gaussian.sampling.test_size": 100,
    "experiment.gaussian.sampling.settings": {"d5": {"n": 10, "d": 5}},
    "method.sdrht.options": {"lam": 10.0, "steps": 15, "hidden": [4], "batch_size": 32},
    "protocol.batch_sizes": [5],
    "attack.trials": 1,
    "attack.points": 10,
    "attack.steps": 3,
    "attack.queries": 4,
    "attack.targets": {"gaussian": {"l2": [0.5], "linf": [0.2]}},
    "study": {},
    "levels": {"trials": 0},
    "scaling": {"trials": 0},
    "moons": None,
}
STAGES = ("fetch", "prepare", "train", "evaluate", "attack", "study")


def run_pipeline(changes=None):
    """Every stage, on params.yaml in the current folder, in this process and without DVC."""
    edit_params(Path(), changes or {})
    run_stage("check")
    for experiment in YAML().load(Path("params.yaml"))["experiments"]:
        for stage in STAGES:
            run_stage(stage, experiment)
    for stage in ("levels", "moons", "scaling", "report"):
        run_stage(stage)


def draw_nothing(patch):
    patch.setattr("sdrht.report.style.draw", lambda _: {"png": b"", "pdf": b""})
    patch.setattr("sdrht.report.writing.FEW_PICTURES", 10**6)


def edit_params(folder, changes):
    """With no params.yaml in `folder`, start from one that takes its entries from the library."""
    path, yaml = folder / "params.yaml", YAML(typ="safe")
    bare = {key: built_in()[key] for key in BARE} | {"experiment": {}, "method": {}}
    params = json.loads(json.dumps(parse(path.read_text("utf-8")) if path.exists() else bare))
    for key, value in changes.items():
        assign(params, key, copy.deepcopy(value))
    yaml.sort_base_mapping_type_on_output = False
    yaml.dump(params, path)


def copy_project(folder, changes):
    for name in ("sdrht", "stages"):
        shutil.copytree(ROOT / name, folder / name)
    for name in (
        "dvc.yaml",
        ".dvcignore",
        ".gitignore",
        ".dvc/config",
        ".dvc/.gitignore",
        "inputs/README.md",
        "data/README.md",
    ):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    methods = {name: built_in()["method"][name] for name in TINY["methods"]}
    entries = {"method": methods, "experiment": built_in()["experiment"], "attack": {}}
    edit_params(folder, entries | TINY | changes)


def section(page, title=None):
    text = (ROOT / page).read_text("utf-8")
    return text.split(f"## {title}\n")[1].partition("\n## ")[0] if title else text


def blocks(page, language, title=None):
    return re.findall(rf"```{language}\n(.*?)```", section(page, title), re.S)


def commands(page, title=None):
    lines = [line for block in blocks(page, "sh", title) for line in block.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("sdrht ")]


def documented_file(name):
    """The source that docs/extending.md tells the user to save as `name`."""
    page = (ROOT / "docs/extending.md").read_text("utf-8")
    return re.search(rf"`{re.escape(name)}`.*?```python\n(.*?)```", page, re.S)[1]


def environment(folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    identity = {
        f"GIT_{role}_{field}": value
        for role in ("AUTHOR", "COMMITTER")
        for field, value in (("NAME", "test"), ("EMAIL", "test@example.org"))
    }
    isolated = {"DVC_SITE_CACHE_DIR": str(folder / ".dvc/tmp/site"), "OMP_NUM_THREADS": "1"}
    isolated["PYTHONDONTWRITEBYTECODE"] = ""  # or every stage would compile the library again
    return os.environ | identity | isolated | {"PATH": path}


def run(folder, *command, fails=False):
    done = subprocess.run(
        command, cwd=folder, env=environment(folder), capture_output=True, text=True
    )
    assert (done.returncode != 0) == fails, done.stdout + done.stderr
    return done.stdout + done.stderr
