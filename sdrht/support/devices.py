"""Choose a device that works."""

import re
import warnings

import torch

from sdrht.errors import InputError


def check_device_name(name: str) -> None:
    if not re.fullmatch(r"auto|cpu|cuda(:(0|[1-9][0-9]*))?", name):
        raise InputError(
            f"device {name!r} is not available. Use 'cpu', 'cuda', 'cuda:1' or 'auto'."
        )


def resolve_device(name: str) -> torch.device:
    """Turn "auto", "cpu", "cuda" or "cuda:1" into a device that can compute."""
    check_device_name(name)
    if name == "cpu" or (name == "auto" and not torch.cuda.is_available()):
        return torch.device("cpu")
    if name != "auto" and int(name.partition(":")[2] or 0) >= torch.cuda.device_count():
        raise InputError(f"device {name!r} is not available here. Use 'cpu' or 'auto'.")
    device = torch.device("cuda" if name == "auto" else name)
    try:
        # torch lists a GPU even if it was built with no kernels for it.
        square = torch.ones(2, 2, dtype=torch.float64, device=device)
        (square @ square).sum().item()
    except Exception as error:  # its type depends on the build and the driver
        cause = str(error).partition("\n")[0]
        problem = f"The GPU cannot be used ({cause}). Check that it is free and that torch suits it"
        if name != "auto":
            raise InputError(f"{problem}, or use device 'cpu'.") from error
        warnings.warn(f"{problem}. Until then, the CPU is used.", RuntimeWarning, stacklevel=2)
        return torch.device("cpu")
    return device
