"""Work through many rows a chunk at a time, with each chunk on a thread of its own.

torch spreads each operation over all its threads, which then keep passing their caches to one
another. On short operations, whole chunks side by side are a quarter faster.
"""

import math
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import torch

from sdrht.support.torch_state import thread_pools

Result = TypeVar("Result")
CHUNK_ROWS = 4096
LEAST_ROWS = 2000  # for each thread. On fewer, they would queue for the interpreter.
MAX_THREADS = 4
FEW_FEATURES = 256  # Up to here, there is room for longer chunks, which queue less often.


def map_chunks(
    function: Callable[[slice], Result], shape: tuple[int, ...], side_by_side: bool
) -> Iterator[tuple[slice, Result]]:
    """Each chunk with its result, in order. It uses no more threads than torch would."""
    (rows, features), available = shape, torch.get_num_threads()
    # Elsewhere, OpenMP's thread count may not be each thread's own.
    most = MAX_THREADS if side_by_side and sys.platform == "linux" else 1
    threads = max(1, min(available, rows // LEAST_ROWS, most))
    limit = 2 * CHUNK_ROWS if threads > 1 and features <= FEW_FEATURES else CHUNK_ROWS
    size = math.ceil(rows / (threads * math.ceil(rows / (threads * limit))))
    chunks = [slice(start, start + size) for start in range(0, rows, size)]
    if threads == 1:
        yield from zip(chunks, map(function, chunks), strict=True)
        return
    pool = ThreadPoolExecutor(
        threads, initializer=_limit, initargs=(thread_pools("openmp"), available // threads)
    )
    try:
        try:
            results = pool.map(function, chunks)
        except RuntimeError:  # No thread can start once the main one has ended.
            results = map(function, chunks)
        yield from zip(chunks, results, strict=True)
    finally:
        pool.shutdown(cancel_futures=True)


def _limit(openmp: Any, count: int) -> None:
    """For this thread alone, whereas `torch.set_num_threads` would reach later ones too."""
    torch.get_num_threads()  # A thread's first call sets its count.
    openmp.limit(limits=count)
