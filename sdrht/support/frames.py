"""A released path. The code is in `sdrht.tabular.frames`."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    return getattr(import_module("sdrht.tabular.frames"), name)
