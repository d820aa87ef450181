"""The torch modules that fitted detectors are made of."""

import inspect
from itertools import chain
from typing import Any, ClassVar

from torch import Tensor, device, nn


def stored_name(kind: type) -> str:
    """A class's name in a model file. A user's has its module too, so that it replaces no other."""
    is_ours = kind.__module__.startswith("sdrht.")
    return kind.__name__ if is_ours else f"{kind.__module__}.{kind.__name__}"


class Component(nn.Module):
    """A module that its constructor arguments and its parameters describe completely.

    A subclass keeps each constructor argument under the same name (tensors as buffers), which
    is all that saving needs. Its class name and the names of its arguments and parameters are part
    of the file format.
    """

    registry: ClassVar[dict[str, type["Component"]]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        Component.registry[stored_name(cls)] = cls

    def front(self, x: Tensor) -> Tensor | None:
        """The first part of a score that starts by mapping each feature through a rising function.

        Attacks then work on `behind`, where a flat stretch of that map cannot hide the gradient.

        Parameters
        ----------
        x : tensor of shape (n_rows, n_features)
            The rows.

        Returns
        -------
        tensor of shape (n_rows, n_features) or None
            The mapped features, or None if the score has no such part.
        """
        return None

    def behind(self, u: Tensor) -> Tensor:
        """The rest of a score that has a `front`.

        Parameters
        ----------
        u : tensor of shape (n_rows, n_features)
            The output of `front`.

        Returns
        -------
        tensor of shape (n_rows,)
            The scores.
        """
        raise NotImplementedError

    def first_device(self) -> device:
        """Where the module computes.

        Returns
        -------
        torch.device
            That of its first buffer or parameter.
        """
        return next(chain(self.buffers(), self.parameters())).device

    def arguments(self) -> dict[str, Any]:
        """What a model file calls the constructor with.

        Returns
        -------
        dict
            Each argument's value, by name.
        """
        names = list(inspect.signature(type(self).__init__).parameters)[1:]
        return {name: getattr(self, name) for name in names}

    def own_tensors(self) -> dict[str, Tensor]:
        """What a model file holds beside the `arguments`.

        Returns
        -------
        dict
            By name, the parameters that are no part of an argument.
        """
        arguments = self.arguments()
        return {
            name: parameter
            for name, parameter in self.named_parameters()
            if name.split(".")[0] not in arguments
        }
