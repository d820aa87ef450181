"""A user's two classes of images, from two folders or one npz."""

import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from sdrht.datasets.pool import public_name
from sdrht.errors import InputError, LimitError
from sdrht.latent.corpus import Corpus, split_in_thirds
from sdrht.latent.npy import as_labels, read_npy
from sdrht.latent.settings import FolderSource, NpzSource
from sdrht.support.thinning import spaced

MAX_IMAGES = 20_000
DARK = 32
SUFFIXES = (".bmp", ".gif", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp")
FORMATS = ("BMP", "GIF", "JPEG", "PNG", "PPM", "TIFF", "WEBP")


def load_folders(source: FolderSource) -> Corpus:
    folders = [Path(folder).expanduser() for folder in source.folders]
    first, second = (folder.resolve() for folder in folders)
    if first.is_relative_to(second) or second.is_relative_to(first):
        raise InputError(f"{folders[0]} and {folders[1]} overlap. Give each class its own folder.")
    files = [_image_files(folder) for folder in folders]
    paths = [*files[0], *files[1]]
    white = _white(max(map(_deep_peak, paths)))
    rows = _stack([partial(_open, path, white) for path in paths], source.size)
    labels = np.repeat([0, 1], list(map(len, files)))
    found = [public_name(folder) for folder in folders]
    names, origin = list(source.names or found), " and ".join(found)
    return Corpus(rows, labels, split_in_thirds(labels), names, [[0, 1]], origin, source.credit)


def load_npz(source: NpzSource) -> Corpus:
    path = Path(source.path).expanduser()
    images = _as_bytes(_member(path, source.images), f"{source.images!r} in {path}")
    labels = _column(path, source.labels, len(images))
    groups = None if source.groups is None else _column(path, source.groups, len(images))
    values, labels = np.unique(labels, return_inverse=True)
    if len(values) != 2:
        raise InputError(
            f"{source.labels!r} in {path} has {len(values)} different values. Give two classes."
        )
    rows = _stack([partial(Image.fromarray, image) for image in images], source.size)
    names = list(source.names or map(str, values))
    parts = split_in_thirds(labels, groups)
    return Corpus(rows, labels, parts, names, [[0, 1]], public_name(path), source.credit)


def _image_files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Correct source.folders.")
    files = []
    for path in folder.rglob("*"):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.suffix.lower() in SUFFIXES and not hidden and path.is_file():
            files.append(path)
            _check_count(len(files))
    if not files:
        raise InputError(f"{folder} holds no images. Add files that end in {', '.join(SUFFIXES)}.")
    return sorted(files, key=Path.as_posix)


def _check_count(count: int) -> None:
    if count > MAX_IMAGES:
        raise LimitError(f"There are more than {MAX_IMAGES:,} images. Use a subset.")


@contextmanager
def _reading(path: Path) -> Iterator[Image.Image]:
    try:
        with Image.open(path, formats=FORMATS) as stored:
            yield stored
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{path} cannot be read ({error}). Replace or remove it.") from error


def _deep_peak(path: Path) -> float:
    """The brightest pixel of an image with more than 8 bits, and else 0."""
    with _reading(path) as image:
        return float(np.asarray(image).max()) if image.mode.startswith("I") else 0


def _white(peak: float) -> int:
    """Cameras store 10, 12 or 14 bits in 16. All images share the depth that the brightest needs.

    >>> _white(200), _white(1000), _white(40_000)
    (255, 1023, 65535)
    """
    return 2 ** max(8, int(peak).bit_length()) - 1


def _open(path: Path, white: int) -> Image.Image:
    with _reading(path) as stored:
        image = ImageOps.exif_transpose(stored)
    if image.mode.startswith("I"):  # Pillow's own conversion clips 16-bit pixels to white.
        levels = np.asarray(image) * (255 / white)
        return Image.fromarray(levels.round().clip(0, 255).astype(np.uint8))
    if image.mode == "F":
        return Image.fromarray(_as_bytes(np.asarray(image)[None, ..., None], str(path))[0])
    return image


def _stack(openers: Sequence[Callable[[], Image.Image]], size: int) -> np.ndarray:
    """Crop to the typical proportions, shrink to at most `size`, and keep colour only if used."""
    _check_count(len(openers))
    typical = np.median([opener().size for opener in spaced(openers, 25)], axis=0)
    width, height = (max(1, round(side * min(1, size / typical.max()))) for side in typical)
    rows = np.empty((len(openers), height, width, 3), np.uint8)
    for row, opener in zip(rows, openers, strict=True):
        image = opener().convert("RGBA")
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
        row[:] = ImageOps.fit(image, (width, height), Image.Resampling.LANCZOS)
    if np.quantile(spaced(rows, 100).max((1, 2, 3)), 0.9) < DARK:
        warnings.warn(
            f"The images are nearly black, with fewer than {DARK} of 256 levels in use. If they "
            "are 16-bit colour, or a few pixels are far brighter, rescale them to 8 bits first.",
            stacklevel=2,
        )
    return rows[..., :1].copy() if (rows == rows[..., :1]).all() else rows


def _member(path: Path, key: str) -> np.ndarray:
    try:
        with zipfile.ZipFile(path) as archive:
            keys = [name.removesuffix(".npy") for name in archive.namelist()]
            if key not in keys:
                raise ValueError(f"its keys are {', '.join(keys)}")
            with archive.open(archive.namelist()[keys.index(key)]) as file:
                return read_npy(file)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Could not read {key!r} from {path}: {error}. Give a file from numpy.savez, "
            "and its keys as source.images, source.labels and source.groups."
        ) from error


def _column(path: Path, key: str, count: int) -> np.ndarray:
    column = as_labels(_member(path, key))
    if column.shape != (count,) or (column != column).any():
        raise InputError(
            f"{key!r} in {path} has shape {column.shape} or a missing value. "
            f"Give one value for each of the {count:,} images."
        )
    return column


def _as_bytes(images: np.ndarray, name: str) -> np.ndarray:
    if images.ndim == 4 and images.shape[1] in (1, 3, 4) and images.shape[3] > 4:
        images = images.transpose(0, 2, 3, 1)
    if images.shape[3:] == (1,):
        images = images[..., 0]
    if images.ndim < 3 or images.shape[3:] not in ((), (3,), (4,)) or not images.size:
        raise InputError(
            f"{name} has shape {images.shape}. Give (images, height, width), "
            "with a last axis of 3 or 4 for colour."
        )
    _check_count(len(images))
    if images.dtype.kind in "ui" and images.max() < 2**16 and (white := _white(images.max())) > 255:
        images = images * np.float32(255 / white)
    if images.dtype.kind not in "buif" or not 0 <= images.min() <= images.max() <= 255:
        raise InputError(f"{name} has pixels out of range. Scale them to 0..1 or 0..255.")
    if images.max() <= 1:
        images = images * np.float32(255)
    return images.round().astype(np.uint8)
