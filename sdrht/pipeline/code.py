"""A hash of the code that a module imports, blind to comments, docstrings and layout."""

import ast
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import grimp

from sdrht.pipeline.own import LIBRARY, own_code, parse


def code_stamp(
    module: str,
    estimators: Iterable[str] = (),
    functions: Iterable[str] = (),
    project: Path = Path(),
) -> str:
    """Covers `module`, the code of `estimators` and `functions`, and all that they import.

    That is the library's code and the user's own in `project`, but no other package's.
    """
    estimators = list(estimators)
    own = own_code([*(name for name in estimators if "." in name), *functions], project)
    roots = {module, *(home for name in estimators for home in _homes(name))}
    roots |= {home for name in own.library for home in _providers(name)}
    stamps = list(map(_module_stamp, sorted(set().union(*map(_closure, roots)))))
    stamps += [_syntax_stamp(file, source) for file, source in sorted(own.files.items())]
    return hashlib.sha256(" ".join(stamps).encode()).hexdigest()


def read_library() -> None:
    """Parse it now, so that processes forked from this one need not.

    It must not use grimp, whose thread pool would hang in a fork.
    """
    root = _path(LIBRARY).parent
    for file in root.rglob("*.py"):
        parts = file.relative_to(root.parent).with_suffix("").parts
        _module_stamp(".".join(parts).removesuffix(".__init__"))


def _providers(name: str) -> set[str]:
    """The library's modules behind an imported name. Its packages export lazily."""
    modules = _graph(LIBRARY).modules
    parent, _, leaf = name.rpartition(".")
    if name in modules or leaf == "*":
        whole = name if name in modules else parent
        return {module for module in modules if f"{module}.".startswith(f"{whole}.")}
    return ({parent} & modules) | set(_homes(leaf))


@cache
def _closure(module: str) -> set[str]:
    package = module.partition(".")[0]
    graph = _graph(*sorted({LIBRARY, package}))
    return {module} | graph.find_upstream_modules(module)


@cache
def _graph(*packages: str) -> grimp.ImportGraph:
    return grimp.build_graph(*packages, exclude_type_checking_imports=True, cache_dir=None)


@cache
def _homes(estimator: str) -> list[str]:
    """Where a class is defined. Importing it to ask would cost an import of torch."""
    if "." in estimator:
        own = estimator.startswith(f"{LIBRARY}.")
        return _homes(estimator.rpartition(".")[2] if own else "Imported")
    definition = re.compile(rf"^class {re.escape(estimator)}\b".encode(), re.MULTILINE)
    return [name for name in _graph(LIBRARY).modules if definition.search(_path(name).read_bytes())]


@cache
def _module_stamp(module: str) -> str:
    path = _path(module)
    digest = hashlib.sha256(_syntax(module, path.read_bytes()))
    for template in sorted(path.parent.glob("templates/*")):
        digest.update(template.read_bytes())
    return digest.hexdigest()


def _syntax_stamp(name: str, source: bytes) -> str:
    return hashlib.sha256(_syntax(name, source)).hexdigest()


@cache
def _syntax(name: str, source: bytes) -> bytes:
    tree = parse(name, source)
    _drop_docstrings(tree)
    return f"{name}\n{ast.unparse(tree)}".encode()


def _drop_docstrings(node: ast.AST) -> None:
    body = getattr(node, "body", None)
    if isinstance(body, list):
        body[:] = [
            line
            for line in body
            if not (isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant))
        ]
        for line in body:
            _drop_docstrings(line)


def _path(module: str) -> Path:
    """Asking for a submodule's own spec would import the packages above it."""
    package, *parts = module.split(".")
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    stem = Path(spec.origin).parent.joinpath(*parts)
    return stem / "__init__.py" if (stem / "__init__.py").is_file() else stem.with_suffix(".py")
