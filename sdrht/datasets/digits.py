"""Square images of the ten digits, from an npz file."""

import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from sdrht.datasets.pool import Pool, public_name
from sdrht.errors import InputError, LimitError

ARRAYS = ("X_train", "y_train", "X_test", "y_test")
MAX_BYTES = 2_000_000_000


def load_digits(path: Path, credit: str) -> Pool:
    """Pixels are bytes, or numbers in [0, 1], which are rounded to 256 levels."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise LimitError(f"{path} unpacks to over {MAX_BYTES:,} bytes. Use fewer images.")
        with np.load(path, allow_pickle=False) as file:
            train, train_labels, test, test_labels = (file[name] for name in ARRAYS)
        X = np.concatenate([train, test]).reshape(len(train) + len(test), -1)
        labels, side = np.concatenate([train_labels, test_labels]).ravel(), math.isqrt(X.shape[1])
        if side**2 != X.shape[1] or (len(train), len(X)) != (len(train_labels), len(labels)):
            raise ValueError("the images are not square, or not one to a label")
        if not np.isin(labels, range(10)).all():
            raise ValueError("a label is not a digit")
        if X.dtype != np.uint8:
            if not 0 <= X.min() <= X.max() <= 1:
                raise ValueError("its pixels are neither bytes nor in [0, 1]")
            X = np.rint(255 * X).astype(np.uint8)
    except LimitError:
        raise
    except (
        OSError,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path} cannot be used ({error}). Give an npz file of {', '.join(ARRAYS)}."
        ) from error
    return Pool(X, labels.astype(np.int64), public_name(path), credit, (side, side), len(train))
