"""The torch modules that fitted detectors are made of."""

import inspect
from itertools import chain
from typing import Any, ClassVar

from torch import Tensor, device, nn


class Component(nn.Module):
    """A module that its constructor arguments and its parameters describe completely.

    A subclass keeps each constructor argument under the same name (tensors as buffers), which
    is all that saving needs. Its class name and argument names are part of the file format.
    """

    registry: ClassVar[dict[str, type["Component"]]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        Component.registry[cls.__name__] = cls

    def front(self, x: Tensor) -> Tensor | None:
        """If the score starts by mapping each feature through a rising function, those values.

        Attacks then work on `behind`, where a flat stretch of that map cannot hide the gradient.
        """
        return None

    def behind(self, u: Tensor) -> Tensor:
        """The score, from the output of `front`."""
        raise NotImplementedError

    def first_device(self) -> device:
        return next(chain(self.buffers(), self.parameters())).device

    def arguments(self) -> dict[str, Any]:
        names = list(inspect.signature(type(self).__init__).parameters)[1:]
        return {name: getattr(self, name) for name in names}
