"""Small operations on batches of tensors."""

from collections.abc import Sequence
from typing import TypeVar

import torch
from torch import Tensor

Record = TypeVar("Record")


def even_draw(total: int, count: int, generator: torch.Generator) -> Tensor:
    """`count` random indices below `total`, repeating none until all have been used."""
    return torch.randperm(total, generator=generator)[torch.arange(count) % total]


def joined(parts: Sequence[Record]) -> Record:
    """One dataclass of tensors from several, with each field concatenated."""
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*map(torch.cat, fields))
