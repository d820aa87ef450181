"""A hash of the code that a module imports, blind to comments, docstrings and layout."""

import ast
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import grimp

LIBRARY = "sdrht"


def code_stamp(module: str, estimators: Iterable[str] = ()) -> str:
    """Covers `module`, the modules that define `estimators`, and all that they import."""
    roots = {module, *(home for name in estimators for home in _homes(name))}
    modules = sorted(set().union(*map(_closure, roots)))
    return hashlib.sha256(" ".join(map(_module_stamp, modules)).encode()).hexdigest()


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
    tree = ast.parse(path.read_bytes(), path)
    _drop_docstrings(tree)
    digest = hashlib.sha256(f"{module}\n{ast.unparse(tree)}".encode())
    for template in sorted(path.parent.glob("templates/*")):
        digest.update(template.read_bytes())
    return digest.hexdigest()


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
