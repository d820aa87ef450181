"""The model file: HDF5 holding a JSON manifest, the arrays it refers to, and a checksum."""

import hashlib
import io
import json
import os
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

import h5py
import numpy as np

from sdrht.errors import InputError

if TYPE_CHECKING:
    from sdrht.component import Component

FORMAT_VERSION = 2
Registered = TypeVar("Registered")


def dumps(tree: Any) -> bytes:
    """Serialise nested scalars, sequences, dictionaries, arrays, tensors and components."""
    arrays: list[np.ndarray] = []
    manifest = json.dumps(_encode(tree, arrays)).encode()
    buffer = io.BytesIO()
    # From this layout on, HDF5 checksums its own structures before it follows them.
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        file.attrs["format"] = np.bytes_("sdrht")
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["sha256"] = np.bytes_(_digest(manifest, arrays))
        file["manifest"] = np.frombuffer(manifest, dtype=np.uint8)
        group = file.create_group("arrays")
        for index, array in enumerate(arrays):
            group[str(index)] = array
    return buffer.getvalue()


def loads(content: bytes, name: str | os.PathLike[str] = "the model") -> Any:
    """Invert `dumps`. Nothing in the file is executed: classes come from a fixed registry."""
    import torch

    from sdrht.support.torch_state import torch_defaults

    # Constructors draw initial weights, which must not disturb the caller's random stream.
    with torch_defaults(), torch.random.fork_rng(devices=[]):
        return _read(content, name, with_torch=True)


def outline(content: bytes, name: str | os.PathLike[str] = "the model") -> Any:
    """`loads` with None for each tensor and component, which spares importing torch."""
    return _read(content, name, with_torch=False)


def _read(content: bytes, name: str | os.PathLike[str], with_torch: bool) -> Any:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            if file.attrs.get("format") != b"sdrht":
                raise ValueError("it is some other HDF5 file")
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{name} has format {version}, which is newer than this sdrht reads "
                    f"({FORMAT_VERSION}). Upgrade sdrht."
                )
            group = file["arrays"]
            datasets = [file["manifest"], *(group[str(index)] for index in range(len(group)))]
            if version < 1 or sum(dataset.nbytes for dataset in datasets) > len(content):
                raise ValueError("its header is impossible")
            text, *arrays = (np.asarray(dataset[()]) for dataset in datasets)
            if _digest(text.tobytes(), arrays).encode() != file.attrs["sha256"]:
                raise ValueError("its checksum does not match")
        return _decode(json.loads(text.tobytes()), arrays, with_torch)
    except InputError:
        raise
    except Exception as error:  # h5py reports damage through almost every exception type
        raise InputError(
            f"{name} is damaged or is not an sdrht model ({error}). "
            "Restore it from a copy, or fit the model again."
        ) from error


def registered(registry: Mapping[str, Registered], name: str) -> Registered:
    """Find a stored class by name, importing the packages that define the built-in ones."""
    for module in ("sdrht.robust.estimator", "sdrht.dual.estimator", "sdrht.baselines"):
        if name not in registry:
            import_module(module)
    if name not in registry:
        raise InputError(
            f"The class {name!r} is unknown. If it is your own, use the model from Python, after "
            "importing the module that defines it. Otherwise upgrade sdrht."
        )
    return registry[name]


def _digest(manifest: bytes, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(manifest)
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    import torch

    from sdrht.component import Component

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Component):
        return {
            "component": type(value).__name__,
            "arguments": _encode(value.arguments(), arrays),
            "parameters": _encode(_own_parameters(value), arrays),
        }
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        return {"labels": _encode(value.tolist(), arrays), "dtype": value.dtype.str}
    if isinstance(value, torch.Tensor):
        arrays.append(value.detach().cpu().numpy())
        return {"tensor": len(arrays) - 1}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, tuple):
        return {"tuple": [_encode(item, arrays) for item in value]}
    if isinstance(value, list | torch.nn.ModuleList):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    raise InputError(f"A {type(value).__name__} cannot be saved. Use numbers, text or arrays.")


def _own_parameters(component: "Component") -> dict[str, Any]:
    """Parameters that are not already stored with one of the constructor's arguments."""
    arguments = component.arguments()
    return {
        name: parameter
        for name, parameter in component.named_parameters()
        if name.split(".")[0] not in arguments
    }


def _decode(node: Any, arrays: list[np.ndarray], with_torch: bool) -> Any:
    match node:
        case list():
            return [_decode(item, arrays, with_torch) for item in node]
        case {"component": _} | {"tensor": _} if not with_torch:
            return None
        case {"component": name, "arguments": arguments, "parameters": parameters}:
            from sdrht.component import Component

            build = registered(Component.registry, name)
            component = build(**_decode(arguments, arrays, with_torch))
            stored = _decode(parameters, arrays, with_torch)
            for key, parameter in _own_parameters(component).items():
                parameter.data = stored[key].reshape(parameter.shape)
            return component.eval().requires_grad_(False)
        case {"labels": labels, "dtype": dtype}:
            return np.array(labels, dtype=dtype)
        case {"tensor": index}:
            import torch

            return torch.tensor(arrays[index])
        case {"array": index}:
            return arrays[index]
        case {"tuple": items}:
            return tuple(_decode(items, arrays, with_torch))
        case {"dict": items}:
            return {key: _decode(item, arrays, with_torch) for key, item in items.items()}
    return node
