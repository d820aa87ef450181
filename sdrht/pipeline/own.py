"""The user's own Python files: find those that an import path needs, and load them on a worker."""

import ast
import atexit
import importlib
import shutil
import site
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from sdrht.errors import InputError

Files = dict[str, bytes]  # by their paths below the folder that Python imports them from
_INSTALLING = threading.Lock()
_FOLDERS: set[str] = set()


@dataclass
class OwnCode:
    """`installed` names the other packages that `files` import."""

    files: Files = field(default_factory=dict)
    installed: set[str] = field(default_factory=set)


def own_code(paths: Iterable[str]) -> OwnCode:
    """The user's files that importing `paths` runs, by their import statements."""
    installed = (*site.getsitepackages(), site.getusersitepackages())
    roots = [Path(entry) for entry in sys.path if entry not in installed]
    found, waiting = OwnCode(), list(paths)
    while waiting:
        parts = waiting.pop().replace(":", ".").split(".")
        if parts[0] in ("", "sdrht", *sys.stdlib_module_names):
            continue
        if not (files := next(filter(None, (_files_of(parts, root) for root in roots)), {})):
            found.installed.add(parts[0])
        for name in files.keys() - found.files.keys():
            found.files[name] = files[name].read_bytes()
            waiting += _imports(name, found.files[name])
    return found


def _files_of(parts: list[str], root: Path) -> dict[str, Path]:
    stems = ("/".join(parts[:depth]) for depth in range(1, len(parts) + 1))
    names = (name for stem in stems for name in (f"{stem}/__init__.py", f"{stem}.py"))
    return {name: root / name for name in names if (root / name).is_file()}


def _imports(file: str, source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source, file)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file} is not valid Python: {error}. Mend it.") from error
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*file.split("/")[: -node.level], *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


def install(files: Files) -> None:
    """Make `files` importable here, in place of other versions."""
    with _INSTALLING:
        folder = _written(frozenset(files.items()))
        if files and sys.path[0] != str(folder):
            names = {file.partition("/")[0].removesuffix(".py") for file in files}
            for module in [module for module in sys.modules if module.partition(".")[0] in names]:
                del sys.modules[module]
            sys.path[:] = [str(folder), *(entry for entry in sys.path if entry not in _FOLDERS)]
            importlib.invalidate_caches()


@cache
def _written(files: frozenset[tuple[str, bytes]]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sdrht-"))
    _FOLDERS.add(str(folder))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for file, source in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(source)
    return folder
