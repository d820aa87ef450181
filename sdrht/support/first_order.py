"""Refuse a second derivative that autograd would get wrong without a word."""

from typing import Any, NoReturn

import torch
from torch import Tensor


def first_order_only(x: Tensor, what: str) -> Tensor:
    """`x` itself, as the input of a computation whose graph is right to the first order alone."""
    return _Guard.apply(x, what) if x.requires_grad and torch.is_grad_enabled() else x


class _Guard(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, what: str) -> Tensor:
        ctx.save_for_backward(x)
        ctx.what = what
        return x.view_as(x)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        if torch.is_grad_enabled():
            upstream = upstream + _Refusal.apply(*ctx.saved_tensors, ctx.what)
        return upstream, None


class _Refusal(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, what: str) -> Tensor:
        ctx.what = what
        return torch.zeros_like(x)

    @staticmethod
    def backward(ctx: Any, _: Tensor) -> NoReturn:
        raise NotImplementedError(
            f"There is no second derivative of {ctx.what}. Take finite differences of its gradient."
        )
