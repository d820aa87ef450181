"""Inputs that DVC cannot see change: files outside a stage's `deps`, or behind a linked folder."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from sdrht.pipeline.params import leaves

PATH_KEYS = {"source", "origin", "path", "folders", "latents", "labels", "checkout", "checkpoint"}


def named_paths(values: dict[str, Any]) -> Iterator[Path]:
    """The values that name something on disk: a source, or an option that looks like a path."""
    for key, value in leaves(values).items():
        *sections, name = key.split(".")
        for text in value if isinstance(value, list) else [value]:
            if not isinstance(text, str) or not os.path.exists(os.path.expanduser(text)):
                continue
            if {"options", "grid"} & set(sections):
                is_path = "/" in text or os.path.isfile(text)
            else:
                is_path = bool(sections) and name in PATH_KEYS
            if is_path:
                yield Path(text).expanduser()


def is_watched(path: Path, deps: Iterable[str]) -> bool:
    """DVC follows a link to a file, but enters no linked folder below one of its `deps`."""
    place = Path(os.path.abspath(path))
    for dep in map(Path, map(os.path.abspath, deps)):
        if place.is_relative_to(dep):
            below = [place, *place.parents][: len(place.parts) - len(dep.parts)]
            if not any(step.is_symlink() and step.is_dir() for step in below):
                return True
    return False


def fingerprint(path: Path) -> list[tuple[str, int, int]]:
    """Each file's name, size and time of change. Hashing gigabytes would delay every stage."""
    found = []
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        name = file.relative_to(path)
        if file.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            found.append((name.as_posix(), file.stat().st_size, file.stat().st_mtime_ns))
    return found
