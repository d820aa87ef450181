"""What the columns that are no features say of each row: whose it is, and when it was recorded."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Context:
    """`ids` has each named column of ids as tidy text, with "" for a missing one.

    `times` has each column of dates, times or counts as numbers that sort in order of time, with
    NaN for a missing one. A date is in seconds since 1970. The columns in `times_of_day` hold no
    date, and are in seconds since midnight.

    >>> Context({"patient": np.array(["p1", "p2"])}).take(np.array([1])).ids["patient"].tolist()
    ['p2']
    """

    ids: dict[str, np.ndarray] = field(default_factory=dict)
    times: dict[str, np.ndarray] = field(default_factory=dict)
    times_of_day: set[str] = field(default_factory=set)

    def take(self, rows: np.ndarray) -> Self:
        return replace(
            self,
            ids={name: own[rows] for name, own in self.ids.items()},
            times={name: own[rows] for name, own in self.times.items()},
        )
