"""Values in params.yaml that are legal, but that do not do what they seem to."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

from ruamel.yaml import YAMLError

from sdrht.errors import InputError
from sdrht.pipeline.history import Revision
from sdrht.pipeline.params import changed_keys, leaves, parse, read
from sdrht.pipeline.sections import Params
from sdrht.support.schema import PARAMS
from sdrht.support.spelling import suggest


def cautions(params: Params) -> Iterator[str]:
    presets = b" ".join(file.read_bytes() for file in Path("stages").glob("*.yaml"))
    words = set(re.findall(r"\w+", presets.decode(errors="replace")))  # Their settings are real.
    edited = _edited_keys()
    for name, experiment in product(params.methods, params.experiments):
        method, known = params.method[name], params.settings(experiment)
        if override := method.overrides.get(experiment):
            for setting in sorted(override.settings.keys() - {*known, *words}):
                key = f"method.{name}.overrides.{experiment}.settings.{setting}"
                yield f"{key} has no effect: that is no setting. {suggest(setting, known)}"
        for setting in known:
            used: dict[str, str] = {}
            for path, layer in reversed(method.layers(experiment, setting).items()):
                for kind, arguments in (("options", layer.options), ("grid", layer.grid)):
                    for argument in arguments:
                        key = f"method.{name}{path}.{kind}.{argument}"
                        if used.setdefault(argument, key) != key and key in edited:
                            yield (
                                f"the edit to {key} has no effect on {experiment} {setting}, "
                                f"where {used[argument]} overrides it."
                            )
    for key in edited:
        kind, name, *_ = [*key.split("."), ""]
        if kind in ("experiment", "method", "latent") and name not in getattr(params, f"{kind}s"):
            yield f"the edit to {kind}.{name} has no effect while {name} is not in `{kind}s`."


def _edited_keys() -> list[str]:
    """Since the last commit."""
    with suppress(InputError, YAMLError, UnicodeDecodeError):
        if content := Revision("HEAD").read(PARAMS):
            now = read("", dict)
            changed = changed_keys(parse(content.decode("utf-8-sig")), now)
            return [key for key in changed if key in leaves(now)]
    return []
