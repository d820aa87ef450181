"""What `SDRHT` refuses before doing any work."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from sdrht.errors import InputError, LimitError

MAX_ROWS = 1_000_000
MAX_FEATURES = 20_000
MAX_VALUES = 50_000_000
MAX_UNITS = 4096


def check_size(rows: int, features: int) -> None:
    if rows > MAX_ROWS or features > MAX_FEATURES or rows * features > MAX_VALUES:
        raise LimitError(
            f"The data has {rows:,} rows of {features:,} features. The limits are {MAX_ROWS:,} "
            f"rows, {MAX_FEATURES:,} features and {MAX_VALUES:,} values: use a subset."
        )


def check_bandwidth(variance: float, epsilon: float) -> None:
    """`variance` is ε over the data's own variance. Training is in single precision."""
    if not 1e-20 < variance < 1e20:
        raise InputError(
            f"'epsilon' is {epsilon:g}, which is out of all proportion to the data. "
            "Use 'auto', or a value near the variance of a feature."
        )


def check_exact_batch(batch_size: int | str, rows: int) -> None:
    """A batch that misses some centres pays to reach them, which pulls the maps the wrong way."""
    if not isinstance(batch_size, str) and batch_size < rows:
        raise InputError(
            f"penalty='exact' needs a 'batch_size' of at least {rows:,}, the rows of a class. "
            "Raise it, or use penalty='coupling'."
        )


def check_sample_size(count: int, features: int) -> None:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"n is {count!r}. Ask for a whole number of rows, at least 1.")
    if count * features > MAX_VALUES:
        raise LimitError(
            f"{count:,} rows exceed the limit of {MAX_VALUES:,} values. "
            f"Ask for at most {MAX_VALUES // features:,} at a time."
        )


def check_arguments(hidden: Sequence[Any], tau: float, radius: Any, penalty: str) -> None:
    """The rules that scikit-learn's per-argument constraints cannot express."""
    if not hidden or not all(isinstance(width, Integral) and int(width) > 0 for width in hidden):
        raise InputError(f"'hidden' is {hidden!r}. Give each layer's width, such as (32, 32).")
    if sum(hidden) > MAX_UNITS:
        raise LimitError(f"'hidden' has {sum(hidden):,} units. Use at most {MAX_UNITS:,}.")
    if not 1e-9 <= tau <= 1e9:  # Training is in single precision.
        raise InputError(f"'tau' is {tau:g}. Give a value from 1e-9 to 1e9, such as 1.")
    if radius is not None and penalty == "paper":
        raise InputError(
            "'radius' bounds the Sinkhorn discrepancy, which penalty='paper' does not estimate. "
            "Use penalty='coupling' or 'exact'."
        )
