"""Help with a mistyped name."""

import difflib
from collections.abc import Iterable


def suggest(word: str, choices: Iterable[str]) -> str:
    """
    >>> suggest("trails", ["trials", "settings"])
    "Did you mean 'trials'?"
    """
    close = difflib.get_close_matches(word, choices := list(choices), 1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."
