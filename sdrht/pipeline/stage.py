"""One stage of dvc.yaml: what it reads, what DVC is told of that, and the stamp for the rest."""

import hashlib
import json
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from sdrht.errors import InputError
from sdrht.pipeline import store
from sdrht.pipeline.params import is_within, leaves, read, recording
from sdrht.pipeline.stamps import code_behind, library_versions
from sdrht.pipeline.unwatched import fingerprint, is_watched, named_paths
from sdrht.support.files import write_text
from sdrht.support.schema import PARAMS

PIPELINE = Path("dvc.yaml")
# DVC ignores the order of keys, but within these it decides defaults, ties and axes.
ORDERED = {"settings", "tables", "grid", "axes"}


class Stage:
    """The script `stages/<name>.py` with its arguments, under params.yaml as it is now."""

    def __init__(self, name: str, *arguments: str) -> None:
        self.name, self.arguments = name, arguments
        self.script = import_module(f"stages.{name}")
        with recording() as self.values:
            self.settings = self.script.settings(*arguments)
        self.entry = pipeline_entry(name)

    def write_stamp(self) -> None:
        declared = self._listed("params")
        hidden = {
            key: value
            for key, value in self.values.items()
            if not any(is_within(key, section) for section in declared)
        }
        order = [key for key in leaves(self.values) if ORDERED & set(key.split("."))]
        files = [fingerprint(path) for path in self.unwatched_inputs()]
        code = code_behind(self.script.__name__, self.settings)
        text = json.dumps([code, library_versions(), hidden, order, files], default=str)
        content = hashlib.sha256(text.encode()).hexdigest() + "\n"
        path = store.stamp_file(self.name, *self.arguments)
        if not path.is_file() or path.read_bytes() != content.encode():
            write_text(path, content)

    def unwatched_inputs(self) -> Iterator[Path]:
        """The files and folders that its params name, and that no `deps` of its own cover."""
        # Later stages read these keys too, but take the rows from the stage before.
        if self.name not in ("prepare", "evaluate", "attack"):
            watched = self._listed("deps")
            yield from (p for p in named_paths(self.values) if not is_watched(p, watched))

    def run(self) -> None:
        """Under DVC, which records the stamp and the params as they are when a stage ends."""
        self.write_stamp()  # `check` may not have run, as under --single-item.
        self.script.main(*self.arguments)
        if Stage(self.name, *self.arguments).values != self.values:
            raise InputError(
                f"{PARAMS} was edited while {self.name} ran, so its result is out of date. "
                "Run `dvc repro` again."
            )

    def _listed(self, field: str) -> list[str]:
        names = {"key": "-".join(self.arguments)}
        variables = (f"item.{variable}" for variable in self.entry.get("matrix", ()))
        names |= dict(zip(variables, self.arguments, strict=False))
        return [
            re.sub(r"\$\{(.+?)\}", lambda match: names.get(match[1], match[0]), item)
            for item in self.entry.get(field, ())
            if isinstance(item, str)
        ]


def pipeline_entry(name: str) -> dict[str, Any]:
    return read("stages", dict, PIPELINE).get(name, {}) if PIPELINE.is_file() else {}
