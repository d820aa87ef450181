"""Apply a preset, then any KEY=VALUE changes, to params.yaml. Its comments stay."""

import io
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap

from sdrht.errors import InputError
from sdrht.pipeline.params import built_in, parse, read_text
from sdrht.pipeline.sections import Params
from sdrht.project.faults import as_script
from sdrht.support.files import write_text
from sdrht.support.schema import PARAMS, refusal


@as_script()
def apply_preset(*words: str) -> None:
    """Change params.yaml in the current folder, unless the result would be refused.

    Parameters
    ----------
    *words : str
        Presets' files, and changes such as "seed=1", in the order in which they apply.
    """
    if not words:
        raise InputError("Give a preset such as stages/extended.yaml, or changes such as seed=1.")
    write_text(PARAMS, applied(*words)[0])
    print(f"Applied {' '.join(words)} to {PARAMS}.")


def applied(*words: str) -> tuple[str, Params]:
    """What params.yaml would then hold, once checked."""
    from sdrht.pipeline.checking import check

    yaml = YAML()
    yaml.width, yaml.preserve_quotes = 200, True
    yaml.indent(sequence=4, offset=2)
    yaml.representer.add_representer(
        type(None), lambda writer, _: writer.represent_scalar("tag:yaml.org,2002:null", "null")
    )
    try:
        params = yaml.load(read_text(PARAMS))
        expected = _unshared(params)
        for word in words:
            for key, value in _assignments(word, yaml).items():
                assign(params, key, value)
                assign(expected, key, _unshared(value))
        yaml.dump(params, text := io.StringIO())
        if parse(text.getvalue()) != expected:
            raise YAMLError("a comment or an anchor would change another value. Edit it by hand.")
    except (OSError, YAMLError) as error:
        raise InputError(f"That cannot be applied, and {PARAMS} is unchanged: {error}") from error
    check(checked := Params.of(expected))
    return text.getvalue(), checked


def _assignments(word: str, yaml: YAML) -> dict[str, Any]:
    key, equals, value = word.partition("=")
    if equals and not Path(word).is_file():
        return {key: yaml.load(value)}
    if not isinstance(values := yaml.load(read_text(Path(word))), dict):
        raise InputError(f"{word} is not a preset. Give lines such as `attack.trials: 2`.")
    return values


def assign(params: Any, key: str, value: Any) -> None:
    """A section or an entry that the file lacks is first copied from the library's params."""
    (*parents, leaf), node, library = str(key).split("."), params, built_in()
    for depth, parent in enumerate(parents):
        library = library.get(parent, {}) if depth < 2 and isinstance(library, dict) else {}
        if node.get(parent) is None:
            node[parent] = (
                {} if parent in ("experiment", "method", "latent") else _unshared(library or {})
            )
        elif not isinstance(node[parent], dict):
            raise refusal(key, f"{parent} holds one value, and no section. Give it whole.")
        elif _is_shared(node, parent):
            node[parent] = _unshared(node[parent])
        node = node[parent]
    if isinstance(node, CommentedMap) and leaf in node.ca.items:
        # ruamel.yaml would write the new value into a comment between the key and an old block.
        node.ca.items[leaf][3] = None
    node[leaf] = value
    if key in ("experiments", "latents") and isinstance(value, list):
        for name, entry in built_in()[kind := key.removesuffix("s")].items():
            if name in value and name not in (params.get(kind) or {}):
                assign(params, f"{kind}.{name}", _unshared(entry))


def _is_shared(node: Any, key: str) -> bool:
    """Whether another key has the same section, through a YAML anchor."""
    if not isinstance(node, CommentedMap) or not isinstance(node[key], CommentedMap):
        return False
    return bool(node[key].anchor.value) or key not in dict(node.non_merged_items())


def _unshared(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _unshared(value) for key, value in node.items()}
    return list(map(_unshared, node)) if isinstance(node, list) else node
