"""Train the VAE of one latent experiment, or check its ALAE checkpoint."""

from sdrht.latent.codec import train_codec
from sdrht.latent.settings import Codec
from sdrht.pipeline import store
from sdrht.pipeline.params import read


def settings(name: str) -> tuple[Codec, int, str]:
    return read(f"latent.{name}.codec", Codec), read("seed", int), read("device", str)


def main(name: str) -> None:
    train_codec(store.corpus_file(name), *settings(name), store.codec_file(name))
