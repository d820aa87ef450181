"""A time limit that long loops poll. Unlike a signal, it also works in a worker's thread.

It counts processor time, so that a busy machine leaves no method out of the results.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sdrht.errors import LimitError

_limit: ContextVar[tuple[float, float]] = ContextVar("limit", default=(math.inf, math.inf))


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise `LimitError` from the first `check` after `seconds`, or at the end of the block."""
    token = _limit.set((time.process_time() + seconds, seconds))
    try:
        yield
        check()
    finally:
        _limit.reset(token)


def remaining() -> float:
    return _limit.get()[0] - time.process_time()


def check() -> None:
    if remaining() < 0:
        raise LimitError(f"exceeded the time limit of {_limit.get()[1]:g} s")
