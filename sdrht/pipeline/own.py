"""The user's own Python files: find those that an import path needs, and load them on a worker."""

import ast
import atexit
import importlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from sdrht.errors import InputError

LIBRARY = "sdrht"
Files = dict[str, bytes]  # by path within the project
_INSTALLING = threading.Lock()
_FOLDERS: set[str] = set()


@dataclass
class OwnCode:
    """`library` holds the dotted names that `files` import from sdrht."""

    files: Files = field(default_factory=dict)
    library: set[str] = field(default_factory=set)


def own_code(paths: Iterable[str], project: Path = Path()) -> OwnCode:
    """The project's files that importing `paths` runs, by their import statements.

    grimp would do this for a package, but refuses a module that is a single file.
    """
    found, waiting = OwnCode(), [path for path in paths if not _in_library(path)]
    while waiting:
        name = waiting.pop().replace(":", ".")
        if _in_library(name):
            found.library.add(name)
            continue
        for file in _files_of(name, project):
            if file not in found.files:
                found.files[file] = (project / file).read_bytes()
                waiting += _imports(file, found.files[file])
    return found


def parse(file: str, source: bytes) -> ast.Module:
    try:
        return ast.parse(source, file)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file} is not valid Python: {error}. Mend it.") from error


def _in_library(name: str) -> bool:
    return name.partition(".")[0] == LIBRARY


def _files_of(name: str, project: Path) -> Iterator[str]:
    parts = name.split(".")
    for depth in range(1, len(parts) + 1):
        stem = "/".join(parts[:depth])
        files = [f"{stem}/__init__.py", f"{stem}.py"]
        yield from [file for file in files if parts[0] and (project / file).is_file()][:1]


def _imports(file: str, source: bytes) -> Iterator[str]:
    for node in ast.walk(parse(file, source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*file.split("/")[: -node.level], *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


def install(files: Files) -> Path:
    """Make `files` importable here, in place of other versions. Return their folder."""
    with _INSTALLING:
        folder = _written(frozenset(files.items()))
        if files and sys.path[0] != str(folder):
            names = {file.partition("/")[0].removesuffix(".py") for file in files}
            for module in [module for module in sys.modules if module.partition(".")[0] in names]:
                del sys.modules[module]
            sys.path[:] = [str(folder), *(entry for entry in sys.path if entry not in _FOLDERS)]
            importlib.invalidate_caches()
    return folder


@cache
def _written(files: frozenset[tuple[str, bytes]]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sdrht-"))
    _FOLDERS.add(str(folder))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for file, source in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(source)
    return folder
