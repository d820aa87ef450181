"""Find the user's own class or function by its import path."""

import inspect
import pkgutil
import sys
from collections.abc import Iterable
from typing import Any

from sdrht.errors import InputError
from sdrht.support.spelling import suggest


def is_import_path(value: object) -> bool:
    return isinstance(value, str) and ("." in value or ":" in value)


def import_object(argument: str, path: str, built_in: Iterable[str] = ()) -> Any:
    """What `path` names. `built_in` are the other values that `argument` could have had."""
    if not is_import_path(path):
        raise InputError(
            f"{argument!r} is {path!r}, which is unknown. {suggest(path, built_in)} "
            "Your own needs its import path, as in 'mine.Mine'."
        )
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"{argument!r} is {path!r}, which cannot be imported ({error}). Correct the path, "
            "install its package, or put its module where Python finds it."
        ) from error
    except Exception as error:  # Importing runs the user's code.
        raise InputError(f"{path} failed to load, with {error!r}. Mend its file.") from error


def import_class(argument: str, path: str) -> type:
    if not isinstance(found := import_object(argument, path), type):
        raise InputError(f"{argument!r} is {path!r}, which is not a class. Name one.")
    return found


def imported_object(argument: str, path: str) -> Any:
    """Likewise for a path that a model file may have supplied, and so with no import."""
    package, *names = path.replace(":", ".").split(".")
    found = sys.modules.get(package)
    for name in names:
        found = inspect.getattr_static(found, name, None)
    if found is None:
        raise InputError(f"The model's {argument} is {path}. Import its module first.")
    return found
