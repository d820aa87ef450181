"""The second stage: what turns a corpus into latent codes, and codes into pictures."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdrht.errors import InputError
from sdrht.latent import settings
from sdrht.latent.alae import AlaeDecoder
from sdrht.latent.archive import read_archive, write_archive
from sdrht.latent.corpus import Corpus
from sdrht.latent.vae import train_vae
from sdrht.loading import from_bytes
from sdrht.support import storage
from sdrht.support.devices import resolve_device
from sdrht.support.files import sha256
from sdrht.support.torch_state import one_thread

# On so few in a batch, a second thread saves a fifth, and its core is better spent on other tasks.
ONE_THREAD_PIXELS = 2**17
NO_DECODER = "No decoder is set: give codec.checkout and codec.checkpoint to decode with ALAE."


@dataclass(frozen=True)
class Codec:
    """`decode` gives uint8 (n, height, width, channels). Without it, there are no pictures."""

    encode: Callable[[np.ndarray], np.ndarray]
    decode: Callable[[np.ndarray], np.ndarray] | None


def train_codec(data: Path, codec: settings.Codec, seed: int, device: str, out: Path) -> None:
    """Train the VAE, or check ALAE's checkpoint if there is one, and write the file `out`."""
    corpus, header, arrays = Corpus.load(data), codec.model_dump(), {}
    if (corpus.rows.ndim == 4) != (codec.kind == "vae"):
        raise InputError("Images need codec.kind: vae, and FFHQ latents need codec.kind: alae.")
    if isinstance(codec, settings.VaeCodec):
        is_small = codec.batch_size * corpus.rows[0].size <= ONE_THREAD_PIXELS
        with one_thread() if is_small else nullcontext():
            vae = train_vae(corpus.rows, codec, seed, resolve_device(device))
        arrays["vae"] = np.frombuffer(storage.dumps({"component": vae}), np.uint8)
    elif codec.checkout is not None and codec.checkpoint is not None:
        _alae(codec.checkout, codec.checkpoint, device).decode(corpus.rows[:1])
        header["checkpoint_sha256"] = sha256(Path(codec.checkpoint).expanduser())
    write_archive(out, "codec", {**header, "row_shape": corpus.rows.shape[1:]}, arrays)


def load_codec(path: Path, corpus: Corpus, device: str) -> Codec:
    header, arrays = read_archive(path, "codec")
    if tuple(header["row_shape"]) != corpus.rows.shape[1:]:
        raise InputError(f"{path} was made for other data. Run the codec's stage again.")
    if header["kind"] == "vae":
        vae = from_bytes(arrays["vae"].tobytes(), path).to(resolve_device(device))
        return Codec(vae.encode, vae.decode)
    if header["checkpoint"] is None:
        return Codec(_already_codes, None)
    decoder = _alae(header["checkout"], header["checkpoint"], device)
    if sha256(Path(header["checkpoint"]).expanduser()) != header["checkpoint_sha256"]:
        raise InputError(
            f"{header['checkpoint']} has changed since it was checked. "
            "Run the codec's stage again, with dvc repro --force."
        )
    return Codec(_already_codes, decoder.decode)


def _already_codes(rows: np.ndarray) -> np.ndarray:
    return rows.astype(np.float64)


def _alae(checkout: str, checkpoint: str, device: str) -> AlaeDecoder:
    paths = Path(checkout).expanduser(), Path(checkpoint).expanduser()
    return AlaeDecoder(*paths, resolve_device(device))
