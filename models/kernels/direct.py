"""Convolutions whose weights' gradient is a matrix product, also after repeating each step."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn import functional as F

from hypnobench.models.kernels.convolving import Margins, channels_last, is_valid
from hypnobench.models.kernels.dispatch import kernel
from hypnobench.models.kernels.layout import as_image, from_image
from hypnobench.models.kernels.precision import product_dtype
from hypnobench.models.kernels.processor import has_wide_vectors


def _is_right(
    x: Tensor, weight: Tensor, bias: Tensor | None, margins: Margins, stride: int, dilation: int
) -> bool:
    reach, exact = (weight.shape[2] - 1) * dilation, product_dtype(x) != torch.bfloat16
    valid = is_valid(x, weight, bias, margins, stride, dilation)
    return valid and exact and stride == 1 and reach >= max(min(margins), 1)


def _pays(x: Tensor, weight: Tensor, *_: Any) -> bool:
    """Without AVX-512, oneDNN's own gradient of the weights takes two to four times as long."""
    return weight.requires_grad and torch.is_grad_enabled() and not has_wide_vectors()


@kernel(right=_is_right, pays=_pays, by_hand=True)
def own_gradient(
    x: Tensor, weight: Tensor, bias: Tensor | None, margins: Margins, stride: int, dilation: int
) -> Tensor:
    both = min(margins)
    image = as_image(x, margins[0] - both, margins[1] - both)
    return from_image(Direct.apply(image, weight, bias, both, dilation))


@kernel(
    right=lambda x, weight, bias: is_valid(x, weight[..., :1], bias, (0, 0), 1, 1), by_hand=True
)
def by_phases(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    """After a repeat, every output sees three neighbouring inputs at most.

    Adding up the taps that fall on each gives a convolution of 3 before the repeat, with filters
    for each of its phases.
    """
    filters, _, factor = weight.shape
    offsets = torch.arange(factor)[:, None] + torch.arange(factor) - (factor - 1) // 2
    falls_on = F.one_hot(offsets // factor + 1, 3).to(weight.dtype)
    weight = torch.einsum("oit,ptn->poin", weight, falls_on).flatten(0, 1)
    arguments = x, weight, None if bias is None else bias.repeat(factor), (1, 1), 1, 1
    way = own_gradient if own_gradient.suits(*arguments) else channels_last
    return way.run(*arguments).mT.reshape(len(x), -1, filters).mT


class Direct(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, image: Tensor, weight: Tensor, bias: Tensor | None, padding: int, dilation: int
    ) -> Tensor:
        ctx.save_for_backward(image, weight)
        ctx.padding, ctx.dilation = padding, dilation
        return _conv2d(image, weight, bias, padding, dilation)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        image, weight = ctx.saved_tensors
        size, padding, dilation = weight.shape[2], ctx.padding, ctx.dilation
        reach, d_y = (size - 1) * dilation, from_image(d_y)
        d_image = None
        if ctx.needs_input_grad[0]:
            mirrored = weight.flip(2).transpose(0, 1)
            d_image = _conv2d(as_image(d_y), mirrored, None, reach - padding, dilation)

        # The batch becomes one signal. The zeros after each row are what `_in_groups` may drop.
        x = F.pad(from_image(image).mT, (0, 0, padding, padding + size - 1)).flatten(0, 1)
        d_steps = F.pad(d_y.mT, (0, 0, 0, reach + size - 1)).flatten(0, 1)
        patches = x.unfold(0, reach + 1, 1)[..., ::dilation].mT
        # Patches that lie `size` steps apart do not overlap, so a group of them needs no copy.
        # With few steps, that copy is less work than adding up the groups.
        groups = size if len(patches) > size * len(weight) else 1
        d_groups = _in_groups(d_steps[: len(patches)], groups)
        d_weight = (d_groups.mT @ _in_groups(patches, groups).flatten(2)).sum(0)
        d_bias = d_groups.sum(1).sum(0) if ctx.needs_input_grad[2] else None
        return d_image, d_weight.unflatten(1, (size, -1)).mT, d_bias, None, None


def _in_groups(steps: Tensor, groups: int) -> Tensor:
    """The steps dealt out in turn, without those that are left over."""
    return steps[: len(steps) // groups * groups].unflatten(0, (-1, groups)).transpose(0, 1)


def _conv2d(
    image: Tensor, weight: Tensor, bias: Tensor | None, padding: int, dilation: int
) -> Tensor:
    return F.conv2d(image, weight.unsqueeze(2), bias, 1, (0, padding), (1, dilation))
