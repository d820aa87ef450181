"""A bounded share of many items, with no random numbers."""

from typing import Any, TypeVar

Items = TypeVar("Items", bound=Any)


def spaced(items: Items, limit: int) -> Items:
    """At most `limit` of `items`, at one stride from the first.

    >>> spaced(list(range(10)), 4)
    [0, 3, 6, 9]
    """
    return items[:: -(-len(items) // limit)]
