"""Apply a preset, then any KEY=VALUE changes, to params.yaml. Its comments stay."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from sdrht.errors import InputError
from sdrht.pipeline.checking import Params, check
from sdrht.pipeline.params import read, read_text
from sdrht.support.files import atomic
from sdrht.support.schema import PARAMS, refusal
from stages import run


def main(preset: str, *changes: str) -> None:
    yaml = YAML()
    yaml.width = 200
    yaml.indent(sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda writer, _: writer.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    try:
        params = yaml.load(read_text(PARAMS))
        values = yaml.load(read_text(Path(preset)))
        if not isinstance(values, dict):
            raise InputError(f"{preset} is not a preset. Give lines such as `attack.trials: 2`.")
        assignments = list(values.items())
        for key, _, value in (change.partition("=") for change in changes):
            assignments.append((key, yaml.load(value)))
    except (OSError, YAMLError) as error:
        raise InputError(f"The preset cannot be applied: {error}") from error
    for key, value in assignments:
        assign(params, key, value)
    with atomic(PARAMS) as scratch:
        yaml.dump(params, scratch)
        check(read("", Params, scratch))
    print(f"Applied {preset} to {PARAMS}.")


def assign(params: Any, key: str, value: Any) -> None:
    *parents, leaf = key.split(".")
    for parent in parents:
        if not isinstance(params.get(parent), dict):
            raise refusal(key, f"there is no section {parent!r}. Check the key's spelling.")
        params = params[parent]
    params[leaf] = value


if __name__ == "__main__":
    run(main)
