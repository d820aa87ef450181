"""Small operations on batches of tensors."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

Record = TypeVar("Record")
# On AMD processors torch's exp2 is three times as fast as its exp, so large kernels work in bits.
LOG2_E = 1 / math.log(2)
# Terms this far below the largest vanish in rounding, and would be slow if they underflowed.
NEGLIGIBLE_BITS = 64.0


def even_draw(total: int, count: int, generator: torch.Generator) -> Tensor:
    """`count` random indices below `total`, repeating none until all have been used."""
    return torch.randperm(total, generator=generator)[torch.arange(count) % total]


def even_batches(
    samples: Sequence[Tensor], size: int, generator: torch.Generator
) -> Iterator[Tensor]:
    """Endless stacks of `size` rows from each sample. If that is all of them, in their order."""
    if all(len(own) == size for own in samples):
        yield from repeat(torch.stack(list(samples)))
    while True:
        yield torch.stack([own[even_draw(len(own), size, generator)] for own in samples])


def mask(compare: Callable[..., Tensor], values: Tensor, other: Tensor | float) -> Tensor:
    """A comparison as 0 or 1 in the type of `values`. Booleans and `where` are far slower."""
    return compare(values, other, out=torch.empty_like(values))


def block_rows(elements: int, width: int) -> int:
    """About how many rows of `width` make so many `elements`, in whole vectors of the processor."""
    return 32 * max(1, elements // (32 * width))


def relative_powers(bits: Tensor) -> tuple[Tensor, Tensor]:
    """2^bits over each column's largest, in place, and the natural logarithm of that largest."""
    largest = bits.detach().amax(0)
    return bits.sub_(largest).clamp_(min=-NEGLIGIBLE_BITS).exp2_(), largest / LOG2_E


def row_dots(first: Tensor, second: Tensor) -> Tensor:
    """As a column, for CPU tensors without a gradient. NumPy needs one pass, and torch two."""
    with np.errstate(all="ignore"):
        return torch.from_numpy(np.vecdot(first.numpy(), second.numpy()))[:, None]


def joined(parts: Sequence[Record]) -> Record:
    """One dataclass of tensors from several, with each field concatenated."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*map(torch.cat, fields))
