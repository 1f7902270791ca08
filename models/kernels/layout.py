"""The order of values in memory.

Kernels keep channels last in memory, which the processor's vector units need. Outermost is the
batch or, after a convolution in the frequency domain, time. The shapes stay
(batch, channels, samples).
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from hypnobench.models.kernels.dispatch import kernel

Order = tuple[int, ...]  # the axes of (batch, channels, samples), from outermost in memory

BATCH_FIRST: Order = (0, 2, 1)
TIME_FIRST: Order = (2, 0, 1)


def order_of(x: Tensor) -> Order:
    return TIME_FIRST if x.permute(TIME_FIRST).is_contiguous() else BATCH_FIRST


def in_order(x: Tensor, order: Order) -> Tensor:
    return x if x.permute(order).is_contiguous() else Reordered.apply(x, order)


class Reordered(torch.autograd.Function):
    """A copy whose gradient goes back to the first order. Mixed orders slow every kernel."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, order: Order) -> Tensor:
        ctx.order = order_of(x)
        return torch.empty_permuted(x.shape, order, dtype=x.dtype, device=x.device).copy_(x)

    @staticmethod
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor, None]:
        return in_order(d_y, ctx.order), None


@kernel(right=lambda x, layer: x.dim() == 3)
def on_rows(x: Tensor, layer: Callable[[Tensor], Tensor]) -> Tensor:
    """A layer that treats all steps alike, on x as (steps of the whole batch, channels)."""
    order = order_of(x)
    steps = in_order(x, order).permute(order)
    rows = layer(steps.flatten(0, 1))
    if rows.requires_grad:  # a strided gradient takes ten times as long
        rows.register_hook(lambda d_rows: None if d_rows is None else d_rows.contiguous())
    return rows.view(steps.shape).movedim((0, 1, 2), order)


def as_image(x: Tensor, left: int = 0, right: int = 0, fill: float = 0) -> Tensor:
    """(batch, channels, 1, samples), channels last: only the 2-D kernels respect that layout."""
    steps = in_order(x, BATCH_FIRST).mT
    steps = F.pad(steps, (0, 0, left, right), value=fill) if left or right else steps
    return steps.unsqueeze(1).permute(0, 3, 1, 2)


def from_image(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).squeeze(1).mT


@kernel(right=lambda x, others, dim: x.dim() == 3 and dim in (1, 2))
def keeping_order(x: Tensor, others: Sequence[Tensor], dim: int) -> Tensor:
    return torch.cat([each.mT for each in (x, *others)], 3 - dim).mT
