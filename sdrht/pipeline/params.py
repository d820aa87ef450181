"""Read one subtree of params.yaml, as YAML 1.2 like DVC, into a validated schema."""

import copy
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from ruamel.yaml import YAML, YAMLError

from sdrht.errors import InputError
from sdrht.support.schema import PARAMS, refusal
from sdrht.support.template import template_root


def read(key: str, schema: Any, path: Path = PARAMS) -> Any:
    """The value at the dotted `key`, or the whole file for "", as an instance of `schema`."""
    try:
        node = parse(read_text(path))
    except (OSError, YAMLError) as error:
        raise InputError(f"{path} cannot be read. Mend it, or restore it: {error}") from error
    for part in filter(None, key.split(".")):
        if not isinstance(node, dict) or part not in node:
            raise refusal(key, "this key is missing. Add it.")
        node = node[part]
    return validated(key, schema, node)


def built_in() -> dict[str, Any]:
    """The library's own params.yaml, whose entries any project can name."""
    return read("", dict, template_root() / PARAMS)


def validated(key: str, schema: Any, node: Any) -> Any:
    try:
        return TypeAdapter(schema).validate_python(copy.deepcopy(node))
    except ValidationError as error:
        problems = [_describe(key, problem) for problem in error.errors()[:5]]
        raise InputError("\n".join(problems)) from None


def leaves(node: Any, key: str = "") -> dict[str, Any]:
    """The values by dotted key.

    >>> leaves({"a": {"b": [1, 2], "c": {}}})
    {'a.b': [1, 2], 'a.c': {}}
    """
    if not isinstance(node, dict) or not node:
        return {key: node}
    branches = (leaves(value, f"{key}.{name}".lstrip(".")) for name, value in node.items())
    return {name: value for branch in branches for name, value in branch.items()}


def changed_keys(old: Any, new: Any) -> list[str]:
    """The dotted keys that were changed, added or removed between two parsed files."""
    before, after = leaves(old), leaves(new)
    return [key for key in after | before if before.get(key, ...) != after.get(key, ...)]


def read_text(path: Path) -> str:
    """DVC reads UTF-8 alone, so no other encoding is guessed."""
    content = path.read_bytes()
    try:
        return content.decode("utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path} is not UTF-8: line {line} has a character in another encoding. "
            "Save the file as UTF-8 in your editor."
        ) from error


@lru_cache(maxsize=4)
def parse(content: str) -> Any:
    """The result is shared, so leave it unchanged."""
    return YAML(typ="safe", pure=True).load(content)


def _describe(key: str, problem: Any) -> str:
    place = ".".join(filter(None, [key, *map(str, problem["loc"])]))
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "string_pattern_mismatch":
        message = "a name starts with a letter, and has up to 40 letters, digits and underscores"
    if not isinstance(problem["input"], dict):
        message += f" (found {problem['input']!r})"
    return str(refusal(place, message))
