"""The optional solvers, which are imported when a method first needs them."""

from importlib import import_module
from types import ModuleType

from sdrht.errors import SdrhtError


def import_solver(module: str, package: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise SdrhtError(
            f"This solver needs {package}, which is missing. In a clone of sdrht: "
            'pip install ".[wdro]"'
        ) from error
