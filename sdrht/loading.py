"""Read a model that `Detector.save` wrote."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sdrht.detector import Detector
from sdrht.support import storage
from sdrht.tabular.features import Encoding


def from_bytes(content: bytes, name: str | os.PathLike[str] = "The model") -> Any:
    """Read a model from the content of its file.

    Parameters
    ----------
    content : bytes
        What `to_bytes` returned.
    name : str or path, default="The model"
        What an error calls it.

    Returns
    -------
    Detector
        The fitted model, on the CPU.
    """
    stored = storage.loads(content, name)
    if "estimator" not in stored:
        return stored["component"]
    model = storage.registered(Detector.registry, stored["estimator"])(**stored["params"])
    for attribute, value in stored["fitted"].items():
        setattr(model, attribute, Encoding(**value) if attribute == "encoding_" else value)
    return model


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote. If it holds classes of your own, import them first.

    Parameters
    ----------
    path : str or path
        The model file.

    Returns
    -------
    Detector
        The fitted model, on the CPU.
    """
    model = from_bytes(Path(path).read_bytes(), path)
    if hasattr(model, "trial_encoding_"):
        model.set_encoding(encoding := Encoding(**model.trial_encoding_))
        if np.any(encoding.centre) or np.any(encoding.spread != 1):
            warnings.warn(
                f"{path} was trained by the pipeline, on standardised rows. Data frames are "
                "converted for it, but arrays that it takes or returns are standardised. "
                "sdrht.pipeline.load_trial gives its units.",
                stacklevel=2,
            )
    return model
