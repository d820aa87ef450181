"""Seeds that depend on what is being run, and not on order, workers or other methods."""

import hashlib


def derive_seed(*parts: str | int) -> int:
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:4]) >> 1
