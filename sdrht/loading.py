"""Read a model that `Detector.save` wrote."""

import os
from pathlib import Path
from typing import Any

from sdrht.migrations import upgraded
from sdrht.support import storage


def outline(content: bytes, name: str | os.PathLike[str]) -> dict[str, Any]:
    """What the file holds, with None for each tensor and component. It imports no torch."""
    with storage.reading(content, name) as stored:
        return upgraded(stored, with_torch=False)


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
    import torch

    from sdrht.detector import Detector
    from sdrht.support.torch_state import torch_defaults

    # Constructors draw initial weights, which must not disturb the caller's random stream.
    with storage.reading(content, name) as stored, torch_defaults(), torch.random.fork_rng([]):
        state = upgraded(stored, with_torch=True)
        if "estimator" not in state:
            return state["component"]
        model = storage.registered(Detector.registry, state["estimator"])(**state["params"])
        model.__dict__.update(state["fitted"])
        return model.set_encoding(model.encoding_)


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
    return from_bytes(Path(path).read_bytes(), path)
