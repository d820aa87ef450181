"""Small operations on batches of tensors."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import TypeVar

import torch
from torch import Tensor

Record = TypeVar("Record")
# On AMD processors torch's exp2 is three times as fast as its exp, so large kernels work in bits.
LOG2_E = 1 / math.log(2)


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


def narrowing(rows: Tensor, matrix: Tensor) -> Tensor:
    """rows·matrix. In double precision, long rows reduce to short ones faster when transposed."""
    if rows.dtype == torch.float64 and matrix.shape[1] <= 48 < len(matrix):
        return (matrix.T @ rows.T).T.contiguous()
    return rows @ matrix


def joined(parts: Sequence[Record]) -> Record:
    """One dataclass of tensors from several, with each field concatenated."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*map(torch.cat, fields))
