"""`sdrht init`: write a benchmark project that runs on the installed library."""

import os
import re
import shlex
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

from sdrht.cli.console import Console
from sdrht.errors import InputError
from sdrht.support.files import write_bytes
from sdrht.support.template import project_files, template_root

LIBRARY_FOLDERS = re.compile(rb"^ +sdrht/.*\n", re.MULTILINE)  # `check` records an installed one.
SHORT_PARAMS = Path(__file__).parents[1] / "project" / "params.yaml"
WITHOUT_GIT = b"[core]\n    no_scm = true\n"


def run(folder: Path, console: Console) -> None:
    files, has_git = _contents(), shutil.which("git") is not None
    if not has_git:
        files[".dvc/config.local"] = WITHOUT_GIT
    # Files that are already right are no obstacle, so an interrupted call can be repeated.
    if taken := [name for name, content in files.items() if _is_taken(folder, name, content)]:
        raise InputError(
            f"{folder / taken[0]} or a folder on its path is taken by something else, so nothing "
            "was written. Name a new folder, or move that away."
        )
    for name, content in files.items():
        if not (folder / name).exists():
            write_bytes(folder / name, content)
    if not has_git:
        console.warn("git is not installed, so DVC is set up without it and cannot compare runs.")
    elif not _is_in_repository(folder) and (done := _git(folder, "init")).returncode:
        raise InputError(f"git init failed: {done.stderr.strip()}. Mend that, and run this again.")
    if find_spec("dvc") is None:
        console.warn("DVC is not installed. Install sdrht again with its [pipeline] extra.")
    console.result(
        {"folder": str(folder), "files": sorted(files), "git": has_git},
        [
            f"Wrote a benchmark. Choose what to run in {folder / 'params.yaml'}, then:",
            f"  cd {shlex.quote(str(folder))}",
            "  dvc repro",
        ],
    )


def _contents() -> dict[str, bytes]:
    root = template_root()
    files = {name: (root / name).read_bytes() for name in project_files(root)}
    files["dvc.yaml"], changes = LIBRARY_FOLDERS.subn(b"", files.get("dvc.yaml", b""))
    if not changes:
        raise InputError(f"The project files in {root} are missing or changed. Reinstall sdrht.")
    return files | {"params.yaml": SHORT_PARAMS.read_bytes()}


def _is_taken(folder: Path, name: str, content: bytes) -> bool:
    path = folder / name
    if any(os.path.lexists(parent) and not parent.is_dir() for parent in path.parents):
        return True
    return os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content)


def _is_in_repository(folder: Path) -> bool:
    """DVC cannot work in a folder that the repository around it ignores."""
    return _git(folder, "check-ignore", "--quiet", "dvc.yaml").returncode == 1  # 128: none


def _git(folder: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    command = ["git", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
