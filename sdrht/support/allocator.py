"""Stop glibc from handing each large tensor back to the system, only to fault it in again."""

from functools import cache

import torch

BLOCK_BYTES = 31 * 2**20  # glibc adapts to blocks of up to 32 MiB


@cache
def keep_freed_memory() -> None:
    """Once a mapped block is freed, smaller ones come from the heap: see mallopt(3).

    The block is never touched, so this costs nothing, with any allocator.
    """
    torch.empty(BLOCK_BYTES, dtype=torch.uint8, device="cpu")
