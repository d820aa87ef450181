"""The model file: HDF5 holding a JSON manifest, the arrays it refers to, and a checksum."""

import hashlib
import io
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from importlib import import_module
from typing import Any, ClassVar, TypeVar

import h5py
import numpy as np

from sdrht.errors import InputError, SdrhtError

FORMAT_VERSION = 4
HOMES = ("kernel.estimator", "robust.estimator", "dual.estimator", "baselines", "evaluation.stress")
SCRIPTS = ("__main__", "__mp_main__")
Registered = TypeVar("Registered")


@dataclass(frozen=True, eq=False)
class Record:
    """A dataclass that a model file can hold. Its name and its fields are part of the format."""

    registry: ClassVar[dict[str, type["Record"]]] = {}

    def __init_subclass__(cls) -> None:
        Record.registry[cls.__name__] = cls


@dataclass(frozen=True)
class Stored:
    """A model file's content, once its checksum has matched."""

    version: int
    manifest: Any
    arrays: list[np.ndarray]


def dumps(tree: Any) -> bytes:
    """Serialise nested scalars, collections, arrays, tensors, records and components."""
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


@contextmanager
def reading(content: bytes, name: str | os.PathLike[str]) -> Iterator[Stored]:
    """Any failure to make sense of the file, here or in the block, is reported as damage."""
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
        yield Stored(version, json.loads(text.tobytes()), arrays)
    except SdrhtError:
        raise
    except Exception as error:  # h5py reports damage through almost every exception type
        raise InputError(
            f"{name} is damaged or is not an sdrht model ({error}). "
            "Restore it from a copy, or fit the model again."
        ) from error


def registered(registry: Mapping[str, Registered], name: str) -> Registered:
    """Find a stored class among those that are defined. It imports the library's modules alone."""
    for home in HOMES:
        if name not in registry:
            import_module(f"sdrht.{home}")
    if name in registry:
        return registry[name]
    # A script's classes have no lasting module, so they go by their own names.
    module, _, title = name.rpartition(".")
    others = [key for key in registry if key.endswith(f".{title}")]
    if module and module not in SCRIPTS:
        others = [key for key in others if key.rpartition(".")[0] in SCRIPTS]
    elif not others and title in registry:
        others = [title]
    if len(others) == 1:
        return registry[others[0]]
    if others:
        raise InputError(f"The class {title} could be {' or '.join(others)}. Import just one.")
    source = "the module that defines it" if not module or module in SCRIPTS else repr(module)
    raise InputError(
        f"The class {title!r} is unknown. If it is your own, use the model from Python, after "
        f"importing {source}. Otherwise upgrade sdrht."
    )


def _digest(manifest: bytes, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(manifest)
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    import torch

    from sdrht.component import Component, stored_name

    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
        return {
            "times": _encode(np.asarray(value).view(np.int64), arrays),
            "dtype": value.dtype.str,
        }
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Component):
        return {
            "component": stored_name(type(value)),
            "arguments": _encode(value.arguments(), arrays),
            "parameters": _encode(value.own_tensors(), arrays),
        }
    if isinstance(value, Record):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"record": type(value).__name__, "fields": _encode(parts, arrays)}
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
    if hasattr(value, "to_dict") and getattr(value, "ndim", None) == 1:  # a pandas Series
        value = dict(value.items())
    if isinstance(value, np.random.RandomState):
        return {"random_state": _encode(value.get_state(), arrays)}
    if isinstance(value, set | frozenset):
        return {"set": [_encode(item, arrays) for item in sorted(value, key=repr)]}
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        return {"items": [_encode(pair, arrays) for pair in value.items()]}  # JSON's keys are text.
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    raise InputError(f"A {type(value).__name__} cannot be saved. Use numbers, text or arrays.")


def decode(node: Any, arrays: list[np.ndarray], with_torch: bool) -> Any:
    """Invert `dumps`. Nothing in the file is executed: classes come from fixed registries.

    Unless `with_torch`, each tensor and component is None, which spares importing torch.
    """
    match node:
        case list():
            return [decode(item, arrays, with_torch) for item in node]
        case {"component": _} | {"tensor": _} if not with_torch:
            return None
        case {"component": name, "arguments": arguments, "parameters": parameters}:
            from sdrht.component import Component

            build = registered(Component.registry, name)
            component = build(**decode(arguments, arrays, with_torch))
            stored = decode(parameters, arrays, with_torch)
            tensors = component.own_tensors()
            if _shapes(tensors) != _shapes(stored):
                raise InputError(
                    f"The class {name} has other parameters than when the model was saved. "
                    "Restore its code, or fit the model again."
                )
            for key, tensor in tensors.items():
                tensor.data = stored[key]
            return component.eval().requires_grad_(False)
        case {"record": name, "fields": parts}:
            return Record.registry[name](**decode(parts, arrays, with_torch))
        case {"labels": labels, "dtype": dtype}:
            return np.array(labels, dtype=dtype)
        case {"tensor": index}:
            import torch

            return torch.tensor(arrays[index])
        case {"array": index}:
            return arrays[index]
        case {"tuple": items}:
            return tuple(decode(items, arrays, with_torch))
        case {"items": pairs}:
            return dict(decode(pairs, arrays, with_torch))
        case {"set": items}:
            return set(decode(items, arrays, with_torch))
        case {"times": ticks, "dtype": dtype}:
            return decode(ticks, arrays, with_torch).view(dtype)[()]
        case {"random_state": state}:
            generator = np.random.RandomState()
            generator.set_state(decode(state, arrays, with_torch))
            return generator
        case {"dict": items}:
            return {key: decode(item, arrays, with_torch) for key, item in items.items()}
    return node


def _shapes(tensors: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tensor.shape for name, tensor in tensors.items()}
