"""Stamps: one hash of the code and the values that decide a stage's or a task's result."""

import hashlib
import json
from pathlib import PurePath
from typing import Any

from sdrht.pipeline.code import code_stamp


def stamp(module: str, values: Any) -> str:
    """Any plan among `values` brings in the code of its `estimator` and its `import_paths`, and any
    source that of its `function`.

    It hashes by value. A pickle would also depend on which equal objects happen to be shared.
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
    return hashlib.sha256((code_stamp(module, estimators, functions) + text).encode()).hexdigest()
