"""A long run in parts, each in a project of its own, so that the user's params and results stay.

A finished part is one small zip file: its params, its results and the stamps of their code.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdrht.errors import InputError
from sdrht.pipeline import store
from sdrht.pipeline.checking import Params
from sdrht.pipeline.leftovers import RESULTS
from sdrht.pipeline.stage import PIPELINE, Stage
from sdrht.support.files import write_bytes, write_text
from sdrht.support.schema import PARAMS
from sdrht.support.spelling import suggest

SINGLE = {
    "moons": store.moons_file(),
    "scaling": store.scaling_file(),
    "levels": store.levels_file(),
}
NOT_SHARED = {PARAMS.name, PIPELINE.name, store.DATA.name, "dvc.lock", "reports"}
DVC_CONFIG = "[core]\n    no_scm = true\n    analytics = false\n    check_update = false\n"


@dataclass(frozen=True)
class Part:
    """`kind` is "experiment", "latent" or "single": one of the stages that have no matrix.

    An experiment has a part for each setting, so that none takes long.
    """

    name: str
    kind: str
    setting: str | None = None

    @classmethod
    def named(cls, word: str, params: dict[str, Any]) -> list["Part"]:
        """The part with that label, or all those of an experiment."""
        parts = [cls(name, "single") for name in SINGLE]
        parts += [cls(name, "latent") for name in params["latent"]]
        for name, experiment in params["experiment"].items():
            parts += [cls(name, "experiment", own) for own in experiment["sampling"]["settings"]]
        if found := [part for part in parts if word in (part.name, part.label)]:
            return found
        known = dict.fromkeys(part.label if "." in word else part.name for part in parts)
        raise InputError(f"There is no part {word!r}. {suggest(word, known)}")

    @property
    def label(self) -> str:
        return f"{self.name}.{self.setting}" if self.setting else self.name

    def selection(self, params: Params) -> list[str]:
        """The changes that leave the other parts out. The pipeline needs some experiment."""
        changes: dict[str, Any] = {
            "experiments": [self.name] if self.setting else params.experiments[:1],
            "latents": [self.name] * (self.kind == "latent"),
        }
        if self.setting:
            changes |= self._only_setting(self.setting, params)
        return [f"{key}={json.dumps(value)}" for key, value in changes.items()]

    def _only_setting(self, setting: str, params: Params) -> dict[str, Any]:
        """The attack and each study go with the setting that they target."""
        sizes = params.experiment[self.name].sampling.settings[setting]
        changes: dict[str, Any] = {
            f"experiment.{self.name}.sampling.settings": {
                setting: sizes.model_dump(exclude_unset=True)
            }
        }
        targets = {f"study.{name}": study.targets for name, study in params.study}
        targets["attack"] = {name: own.setting for name, own in params.attack.targets.items()}
        for key, own in targets.items():
            if params.target_setting(self.name, own.get(self.name)) != setting:
                changes[f"{key}.targets"] = {}
        return changes

    def outputs(self) -> dict[str, Path]:
        """By the stage that writes each."""
        if self.kind == "experiment":
            return {f"{own}@{self.name}": store.result_file(own, self.name) for own in RESULTS}
        if self.kind == "latent":
            return {f"trajectories@{self.name}": store.trajectories_file(self.name)}
        return {self.name: SINGLE[self.name]}

    def stamps(self, project: Path) -> list[Path]:
        """Of the stages behind its outputs, relative to the project."""
        place = 0 if self.kind == "single" else 1
        paths = sorted(path.relative_to(project) for path in (project / store.STAMPS).glob("*"))
        return [path for path in paths if path.name.split("-")[place : place + 1] == [self.name]]


def run_part(part: Part, params: str, project: Path, archive: Path) -> bool:
    """Run or resume it in `project`, and then write `archive`. False if a stage failed."""
    _mirror(project, params)
    # Without its stamps `check` must run, and it sees edits to code that DVC does not watch.
    shutil.rmtree(project / store.STAMPS, ignore_errors=True)
    # Or else `check` would warn of every value that is meant for another part.
    write_text(project / store.CHECKED_PARAMS, params)
    # DVC runs each stage with the python that is first on PATH.
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    command = [sys.executable, "-m", "dvc", "repro", *part.outputs()]
    if subprocess.run(command, cwd=project, env=os.environ | {"PATH": search}).returncode:
        return False
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as packed:
        for path in (PARAMS, *part.outputs().values(), *part.stamps(project)):
            # A bare ZipInfo holds no date, so equal results give equal bytes.
            entry = zipfile.ZipInfo(path.as_posix())
            packed.writestr(entry, (project / path).read_bytes(), zipfile.ZIP_DEFLATED)
    write_bytes(archive, buffer.getvalue())
    return True


@contextmanager
def unpacked(archive: Path) -> Iterator[Path]:
    """A scratch folder with the part's params and results, where a project has them."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(archive) as packed:
                packed.getinfo(PARAMS.name)
                packed.extractall(folder)
        except (zipfile.BadZipFile, zlib.error, KeyError, EOFError) as error:
            raise InputError(
                f"{archive} is damaged ({error}). Restore it from git, or run that part again."
            ) from error
        yield Path(folder)


def is_current(part: Part, folder: Path) -> bool:
    """Whether the `unpacked` part has the stamps that this project's code and libraries give."""
    with tempfile.TemporaryDirectory() as scratch:
        _mirror(Path(scratch), (folder / PARAMS).read_text("utf-8"))
        with chdir(scratch):
            for path in part.stamps(folder):
                try:
                    Stage(*path.name.split("-")).write_stamp()
                except (InputError, ImportError):  # Its params or stages are no longer valid.
                    return False
                if path.read_bytes() != (folder / path).read_bytes():
                    return False
    return True


def _mirror(project: Path, params: str) -> None:
    """A DVC project that has this one's code, inputs and downloads, through links."""
    write_text(project / PARAMS, params)
    write_text(project / ".dvc/config", DVC_CONFIG)
    for name in (PIPELINE, Path(".dvcignore")):
        if name.is_file():
            write_bytes(project / name, name.read_bytes())
    for folder in (store.DOWNLOADS, project / store.DATA):
        folder.mkdir(parents=True, exist_ok=True)
    shared = [path for path in Path().glob("[!.]*") if path.name not in NOT_SHARED]
    for path in (*shared, store.DOWNLOADS):
        (project / path).unlink(missing_ok=True)  # The whole folder may have been moved.
        (project / path).symlink_to(path.absolute())
