"""Convolutions with channels last in memory, and those of one channel as a matrix product."""

from typing import Any

from torch import Tensor
from torch.nn import functional as F

from hypnobench.models.kernels.dispatch import kernel
from hypnobench.models.kernels.layout import as_image, from_image
from hypnobench.models.kernels.precision import product_dtype
from hypnobench.models.kernels.products import as_pixels

Margins = tuple[int, int]


def is_valid(x: Tensor, weight: Tensor, _: Any, margins: Margins, __: int, dilation: int) -> bool:
    """What is not is left to PyTorch, which knows how to refuse it."""
    if x.dim() != 3 or x.shape[1] != weight.shape[1] or product_dtype(x) != product_dtype(weight):
        return False
    return min(margins) >= 0 and x.shape[2] + sum(margins) > (weight.shape[2] - 1) * dilation


@kernel(right=is_valid)
def channels_last(
    x: Tensor, weight: Tensor, bias: Tensor | None, margins: Margins, stride: int, dilation: int
) -> Tensor:
    both = min(margins)  # which the kernel pads without a copy
    image = as_image(x.to(product_dtype(x)), margins[0] - both, margins[1] - both)
    y = F.conv2d(image, weight.unsqueeze(2), bias, (1, stride), (0, both), (1, dilation))
    return from_image(y)


@kernel(right=lambda x, *rest: is_valid(x, *rest) and x.shape[1] == 1)
def of_patches(
    x: Tensor, weight: Tensor, bias: Tensor | None, margins: Margins, stride: int, dilation: int
) -> Tensor:
    """One channel gives a convolution nothing to vectorise. A matrix product has."""
    span, weight = (weight.shape[2] - 1) * dilation + 1, weight[:, 0]
    signal = F.pad(x[:, 0].to(product_dtype(x)), margins)
    patches = signal.unfold(1, span, stride)[..., ::dilation].contiguous()
    product = as_pixels.run if as_pixels.suits(patches, weight, bias) else F.linear
    return product(patches, weight, bias).mT
