"""The project's files as the workspace, a git commit or a DVC experiment holds them."""

import subprocess
from pathlib import Path

from sdrht.errors import InputError
from sdrht.support.schema import PARAMS
from sdrht.support.spelling import suggest

WORKSPACE = "workspace"


class Revision:
    """`name` is "workspace", anything that names a commit to git, or a DVC experiment's name."""

    def __init__(self, name: str = WORKSPACE, project: str | Path | None = None) -> None:
        self.name, self.project = name, find_project(project)
        self.commit = None if name == WORKSPACE else self._resolve()

    def read(self, path: str | Path) -> bytes | None:
        """None if it holds no such file."""
        if self.commit is not None:
            return self._git("cat-file", "blob", f"{self.commit}:./{Path(path).as_posix()}")
        return (self.project / path).read_bytes() if (self.project / path).is_file() else None

    def _resolve(self) -> str:
        verify = ("rev-parse", "--verify", "--quiet", "--end-of-options")
        if commit := self._git(*verify, f"{self.name}^{{commit}}"):
            return commit.decode().strip()
        listed = self._git("for-each-ref", "--format=%(objectname) %(refname)", "refs/exps")
        if listed is None:
            raise InputError(
                f"{self.name!r} cannot be read, since git tracks no repository at {self.project}. "
                "Run `git init` there, and commit each run's results."
            )
        # DVC keeps an experiment at refs/exps/<its baseline, in two parts>/<its name>.
        refs = (line.split(maxsplit=1) for line in listed.decode(errors="replace").splitlines())
        names = {commit: ref.split("/", 4)[4] for commit, ref in refs if ref.count("/") >= 4}
        commits = [commit for commit, name in names.items() if name == self.name]
        if len(commits) == 1:
            return commits[0]
        if commits:
            choices = " or ".join(commit[:10] for commit in commits)
            raise InputError(f"Several experiments are named {self.name!r}. Give {choices}.")
        advice = suggest(self.name, names.values()) if names else "See `git log`."
        raise InputError(f"There is no commit or DVC experiment {self.name!r}. {advice}")

    def _git(self, *arguments: str) -> bytes | None:
        try:
            done = subprocess.run(["git", *arguments], cwd=self.project, capture_output=True)
        except FileNotFoundError as error:
            raise InputError(f"Reading {self.name!r} needs git. Install it.") from error
        return None if done.returncode else done.stdout


def find_project(start: str | Path | None = None) -> Path:
    """The nearest folder, from `start` upward, that holds params.yaml."""
    here = Path(start or ".").expanduser().absolute()
    for folder in (here, *here.parents):
        if (folder / PARAMS).is_file():
            return folder
    raise InputError(f"Neither {here} nor a folder above it holds {PARAMS}. Go to a project first.")
