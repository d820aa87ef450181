"""Read or download the images or latents of one latent experiment."""

from sdrht.latent.fetch import fetch_latent
from sdrht.latent.settings import Source
from sdrht.pipeline import store
from sdrht.pipeline.params import read


def settings(name: str) -> Source:
    return read(f"latent.{name}.source", Source)


def main(name: str) -> None:
    fetch_latent(settings(name), store.corpus_file(name), store.DOWNLOADS)
