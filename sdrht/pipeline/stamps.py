"""Stamps: one hash of the code and the values that decide a stage's or a task's result."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

from sdrht.pipeline.code import code_stamp

LIBRARIES = ("torch", "numpy", "scipy", "scikit-learn", "POT", "cvxpy")


def stamp(module: str, values: Any) -> str:
    """It hashes by value. A pickle would also depend on which equal objects happen to be shared."""
    text, code = _text_and_code(module, values)
    return hashlib.sha256((code + text).encode()).hexdigest()


def code_behind(module: str, values: Any) -> str:
    """A hash of the code alone."""
    return _text_and_code(module, values)[1]


@cache
def library_versions() -> str:
    return " ".join(version(name).split("+")[0] for name in LIBRARIES)


def _text_and_code(module: str, values: Any) -> tuple[str, str]:
    """Any plan among `values` brings in the code of its `estimator` and its `import_paths`, and any
    source that of its `function`.
    """
    estimators: set[str] = set()
    functions: set[str] = set()

    def plain(value: Any) -> Any:
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        if isinstance(value, PurePath):
            return value.as_posix()
        if hasattr(value, "tobytes"):
            return [value.shape, value.dtype.str, value.tobytes()]
        if hasattr(value, "estimator"):
            estimators.add(value.estimator)
        if hasattr(value, "import_paths"):
            functions.update(value.import_paths())
        if hasattr(value, "function"):
            functions.add(value.function)
        return vars(value)

    text = json.dumps(values, default=plain)
    return text, code_stamp(module, estimators, functions)
