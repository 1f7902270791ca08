"""Convolutions done the direct way, arranged so that their weights' gradient is quick."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers.dense import linear
from hypnobench.models.layers.kernels import has_wide_vectors, product_dtype
from hypnobench.models.layers.layout import as_image, from_image


def of_patches(
    patches: Tensor, weight: Tensor, bias: Tensor | None, then: nn.Module | None
) -> Tensor:
    """As `linear`, of the patches (batch, steps, size) of one channel."""
    batch, steps, size = patches.shape
    onednn_wins = patches.dtype == torch.float32 and has_wide_vectors()
    if onednn_wins or not torch.is_grad_enabled() or size > steps or len(weight) < 16:
        return linear(patches, weight, bias, then)
    # A product for each row: the weights' gradient is then work for more than one core.
    y = torch.bmm(patches, weight.T.expand(batch, -1, -1))
    return y if bias is None else y.add_(bias.to(y.dtype))


def convolve(
    image: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    padding: int,
    stride: int = 1,
    dilation: int = 1,
) -> Tensor:
    """As `F.conv1d`, of an x that is given `as_image`."""
    reach = (weight.shape[2] - 1) * dilation
    exact = product_dtype(image) in (torch.float32, torch.float64)
    suits = exact and stride == 1 and reach >= max(padding, 1)
    if suits and weight.requires_grad and not has_wide_vectors():
        return from_image(Direct.apply(image, weight, bias, padding, dilation))
    return from_image(_conv2d(image, weight, bias, padding, stride, dilation))


class Direct(torch.autograd.Function):
    """Without AVX-512, oneDNN's own gradient of the weights takes two to four times as long."""

    @staticmethod
    def forward(
        ctx: Any, image: Tensor, weight: Tensor, bias: Tensor | None, padding: int, dilation: int
    ) -> Tensor:
        ctx.save_for_backward(image, weight)
        ctx.padding, ctx.dilation = padding, dilation
        return _conv2d(image, weight, bias, padding, 1, dilation)

    @staticmethod
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        image, weight = ctx.saved_tensors
        size, padding, dilation = weight.shape[2], ctx.padding, ctx.dilation
        reach, d_y = (size - 1) * dilation, from_image(d_y)
        d_image = None
        if ctx.needs_input_grad[0]:
            mirrored = weight.flip(2).transpose(0, 1)
            d_image = _conv2d(as_image(d_y), mirrored, None, reach - padding, 1, dilation)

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
    image: Tensor, weight: Tensor, bias: Tensor | None, padding: int, stride: int, dilation: int
) -> Tensor:
    return F.conv2d(image, weight.unsqueeze(2), bias, (1, stride), (0, padding), (1, dilation))
