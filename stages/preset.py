"""Apply a preset, then any KEY=VALUE changes, to params.yaml. Its comments stay."""

import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap

from sdrht.errors import InputError
from sdrht.pipeline.checking import Params, check
from sdrht.pipeline.params import parse, read_text, validated
from sdrht.support.files import write_text
from sdrht.support.schema import PARAMS, refusal
from sdrht.support.spelling import suggest
from stages import run


def main(*words: str) -> None:
    """The preset's file comes first, and may be left out."""
    if not words:
        raise InputError("Give a preset such as stages/extended.yaml, or changes such as seed=1.")
    text, _ = applied(*words)
    write_text(PARAMS, text)
    print(f"Applied {' '.join(words)} to {PARAMS}.")


def applied(*words: str) -> tuple[str, Params]:
    """What params.yaml would then hold, once checked."""
    yaml = YAML()
    yaml.width, yaml.preserve_quotes = 200, True
    yaml.indent(sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda writer, _: writer.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    try:
        params = yaml.load(read_text(PARAMS))
        for word in words:
            for key, value in assignments(word, yaml).items():
                assign(params, key, value)
        yaml.dump(params, text := io.StringIO())
        if parse(text.getvalue()) != params:
            raise YAMLError("a comment stands where it changes a value. Move or remove it.")
    except (OSError, YAMLError) as error:
        raise InputError(f"That cannot be applied, and {PARAMS} is unchanged: {error}") from error
    check(checked := validated("", Params, parse(text.getvalue())))
    return text.getvalue(), checked


def assignments(word: str, yaml: YAML) -> dict[str, Any]:
    key, equals, value = word.partition("=")
    if equals and not Path(word).is_file():
        return {key: yaml.load(value)}
    if not isinstance(values := yaml.load(read_text(Path(word))), dict):
        raise InputError(f"{word} is not a preset. Give lines such as `attack.trials: 2`.")
    return values


def assign(params: Any, key: str, value: Any) -> None:
    *parents, leaf = str(key).split(".")
    for parent in parents:
        if not isinstance(params.get(parent), dict):
            sections = [str(name) for name in params if isinstance(params[name], dict)]
            advice = suggest(parent, sections) if sections else "Give the whole section."
            raise refusal(key, f"there is no section {parent!r}. {advice}")
        params = params[parent]
    if isinstance(params, CommentedMap) and leaf in params.ca.items:
        # ruamel.yaml would write the new value into a comment between the key and an old block.
        params.ca.items[leaf][3] = None
    params[leaf] = value


if __name__ == "__main__":
    run(main)
