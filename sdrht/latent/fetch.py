"""The first stage: any source becomes one stored corpus."""

import tempfile
from pathlib import Path

from sdrht.datasets.mnist import IMAGE_SHAPE, load_mnist
from sdrht.latent.corpus import Corpus, split_in_thirds
from sdrht.latent.ffhq import load_ffhq
from sdrht.latent.images import load_folders, load_npz
from sdrht.latent.settings import FfhqSource, FolderSource, MnistSource, NpzSource, Source


def fetch_latent(source: Source, out: Path, cache: Path | None = None) -> None:
    """Read `source`, or download it into `cache`. Split it, and write the file `out`."""
    match source:
        case MnistSource():
            corpus = _load_digits(source, cache)
        case FolderSource():
            corpus = load_folders(source)
        case NpzSource():
            corpus = load_npz(source)
        case FfhqSource():
            corpus = load_ffhq(source, cache)
    corpus.save(out)


def _load_digits(source: MnistSource, cache: Path | None) -> Corpus:
    with tempfile.TemporaryDirectory() as scratch:
        pool = load_mnist(source.origin, cache or Path(scratch))
    images, parts = pool.X.reshape(-1, *IMAGE_SHAPE, 1), split_in_thirds(pool.labels)
    names, pairs = [str(digit) for digit in range(10)], [list(pair) for pair in source.pairs]
    return Corpus(images, pool.labels, parts, names, pairs, pool.source, pool.credit)
