"""The file that each stage writes: an npz of arrays with a JSON header. Nothing is pickled."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdrht.errors import InputError
from sdrht.support.files import buffered

PathLike = str | os.PathLike[str]


def write_archive(
    path: PathLike, kind: str, header: Any, arrays: Mapping[str, Any], *, compress: bool = False
) -> None:
    """Write atomically. Equal content gives equal bytes, since NumPy stores no dates."""
    text = json.dumps({kind: header}, allow_nan=False).encode()
    save = np.savez_compressed if compress else np.savez
    with buffered(path) as file:
        save(file, header=np.frombuffer(text, np.uint8), **arrays)


def read_archive(path: PathLike, kind: str) -> tuple[Any, dict[str, np.ndarray]]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as stored:
            arrays = dict(stored)
        return json.loads(arrays.pop("header").tobytes())[kind], arrays
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is missing, is damaged or holds no {kind} ({error}). "
            "Run `dvc pull`, or the stage that writes it."
        ) from error
