"""FFHQ in ALAE's latent space, with the gender labels that were published beside it."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from sdrht.datasets.download import Cache, download, from_mirrors, is_url, streamed
from sdrht.datasets.pool import public_name
from sdrht.errors import InputError
from sdrht.latent.corpus import CLASSIFIER, HELD_OUT, POTENTIALS, Corpus
from sdrht.latent.npy import as_labels, read_npy
from sdrht.latent.settings import FfhqSource, Mirrors

CREDIT = (
    "FFHQ: Karras, Laine and Aila. ALAE: Pidhorskyi, Adjeroh and Doretto. "
    "Latents and labels: published with LightSB (Korotin, Gushchin and Burnaev)"
)
NAMES = ["female", "male"]
DIMENSION = 512


def load_ffhq(source: FfhqSource, cache: Path | None = None) -> Corpus:
    """The last seventh is the published test split, and the one before trains the classifier."""
    labels, _ = _read(source.labels, _checked_labels, "the FFHQ labels", cache)
    latents, name = _read(source.latents, _checked_latents, "the FFHQ latents", cache)
    if len(labels) != len(latents):
        raise InputError(
            f"There are {len(latents):,} latents and {len(labels):,} labels. "
            "Give one label for each latent, empty where it is unknown."
        )
    seventh = 7 * np.arange(len(labels)) // max(1, len(labels))
    parts = np.select([seventh == 6, seventh == 5], [HELD_OUT, CLASSIFIER], POTENTIALS)
    known = labels != ""
    classes = (labels[known] == NAMES[1]).astype(np.int64)
    return Corpus(latents[known], classes, parts[known], NAMES, [[0, 1]], name, CREDIT)


def _read(
    mirrors: Mirrors, check: Callable[[np.ndarray], np.ndarray], what: str, cache: Path | None
) -> tuple[np.ndarray, str]:
    def read(source: str) -> tuple[np.ndarray, str]:
        path = kept.get(source, partial(download, source)) if is_url(source) else source
        with streamed(str(path)) as body:
            if not body.peek().startswith(b"\x93NUMPY"):
                raise InputError("it is not a .npy file")
            return check(read_npy(body)), public_name(source)

    with tempfile.TemporaryDirectory() as scratch:
        kept = Cache(cache or Path(scratch))
        return from_mirrors(kept.ordered(mirrors), read, what)


def _checked_labels(array: np.ndarray) -> np.ndarray:
    array = as_labels(array)
    if array.ndim != 1 or array.dtype.kind != "U":
        raise InputError(f"it holds {array.dtype} of shape {array.shape}, not a list of words")
    array = np.char.lower(array)
    if unknown := sorted(set(array.tolist()) - {"", *NAMES}):
        raise InputError(f"it has the label {unknown[0]!r}; each must be female, male or empty")
    return array


def _checked_latents(array: np.ndarray) -> np.ndarray:
    if array.shape[1:] != (DIMENSION,) or array.dtype.kind != "f":
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}, not rows of {DIMENSION} floats"
        )
    finite = np.isfinite(array).all(1)
    if not finite.all():
        raise InputError(f"its row {finite.argmin()} is not finite")
    return array.astype(np.float32, copy=False)
