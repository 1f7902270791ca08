"""Convolution, batch norm and pooling.

Tuned, they keep channels last in memory, which the processor's vector units need. The shapes
stay (batch, channels, samples), so any stock layer can stand between them.
"""

from collections import OrderedDict
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers import fourier
from hypnobench.models.layers.dense import linear
from hypnobench.models.layers.kernels import product_dtype, tuned_for_cpu

Padding = int | tuple[int, int] | Literal["same"]


def margins(padding: Padding, samples: int, span: int, stride: int) -> tuple[int, int]:
    """Left and right. "same" is TensorFlow's: ceil(samples / stride) steps, the odd one right."""
    if padding == "same":
        total = max(span - (samples % stride or stride), 0)
        return total // 2, total - total // 2
    return (padding, padding) if isinstance(padding, int) else padding


def as_image(x: Tensor, left: int = 0, right: int = 0, value: float = 0) -> Tensor:
    """(batch, channels, 1, samples), channels last: only the 2-D kernels respect that layout."""
    steps = F.pad(x.mT, (0, 0, left, right), value=value) if left or right else x.mT
    return steps.contiguous().unsqueeze(1).permute(0, 3, 1, 2)


def from_image(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).squeeze(1).mT


class Conv(nn.Conv1d):
    def __init__(
        self,
        inputs: int,
        filters: int,
        size: int,
        stride: int = 1,
        *,
        padding: Padding = "same",
        dilation: int = 1,
        bias: bool = True,
    ) -> None:
        super().__init__(inputs, filters, size, stride, dilation=dilation, bias=bias)
        self.margin = padding

    def forward(self, x: Tensor) -> Tensor:
        (size,), (stride,), (dilation,) = self.kernel_size, self.stride, self.dilation
        span = (size - 1) * dilation + 1
        left, right = margins(self.margin, x.shape[-1], span, stride)
        both = min(left, right)  # which the kernel pads without a copy
        if not tuned_for_cpu(x):
            x = x if left == right else F.pad(x, (left - both, right - both))
            return F.conv1d(x, self.weight, self.bias, stride, both, dilation)
        x = x.to(product_dtype(x))
        if self.in_channels == 1:
            # One channel gives a convolution kernel nothing to vectorise; a matrix product has.
            patches = F.pad(x[:, 0], (left, right)).unfold(1, span, stride)[..., ::dilation]
            return linear(patches.contiguous(), self.weight[:, 0], self.bias).mT
        if stride == dilation == 1 and fourier.pays_off(x, self.weight):
            y = fourier.convolve(x, self.weight, left, right)
            return y if self.bias is None else y + self.bias.to(y.dtype)[:, None]
        image = as_image(x, left - both, right - both)
        weight = self.weight.unsqueeze(2)
        return from_image(F.conv2d(image, weight, self.bias, (1, stride), (0, both), (1, dilation)))


class UpConv(Conv):
    """Each step repeated `factor` times, then a convolution of that width."""

    def __init__(self, inputs: int, filters: int, factor: int) -> None:
        super().__init__(inputs, filters, factor)

    def forward(self, x: Tensor) -> Tensor:
        (factor,) = self.kernel_size
        if not tuned_for_cpu(x):
            return super().forward(x.repeat_interleave(factor, dim=2))
        # Every output sees three neighbouring inputs at most. Adding up the taps that fall on
        # each gives a convolution of 3 before the repeat, with filters for each of its phases.
        offsets = torch.arange(factor)[:, None] + torch.arange(factor) - (factor - 1) // 2
        falls_on = F.one_hot(offsets // factor + 1, 3).to(self.weight.dtype)
        weight = torch.einsum("oit,ptn->poin", self.weight, falls_on).flatten(0, 1)
        bias = None if self.bias is None else self.bias.repeat(factor)
        phases = from_image(F.conv2d(as_image(x), weight.unsqueeze(2), bias, padding=(0, 1)))
        return phases.mT.reshape(len(x), -1, self.out_channels).mT


class BatchNorm(nn.BatchNorm1d):
    def forward(self, x: Tensor) -> Tensor:
        if x.dim() == 2 or not tuned_for_cpu(x):
            return super().forward(x)
        y = super().forward(x.mT.flatten(0, 1))
        if y.requires_grad:
            y.register_hook(Tensor.contiguous)  # a strided gradient takes ten times as long
        return y.view(x.mT.shape).mT


class MaxPool(nn.Module):
    def __init__(self, size: int, stride: int | None = None, *, padding: Padding = "same") -> None:
        super().__init__()
        self.size, self.stride, self.margin = size, stride or size, padding

    def forward(self, x: Tensor) -> Tensor:
        left, right = margins(self.margin, x.shape[-1], self.size, self.stride)
        ceil = right > left  # the one extra step that uneven padding gives
        if not tuned_for_cpu(x):
            return F.max_pool1d(x, self.size, self.stride, left, ceil_mode=ceil)
        batch, channels, samples = x.shape
        if channels < 32 and self.size > 2 * self.stride:
            # Too few channels for a vector, and enough work to be worth lending the batch's.
            x = x.permute(2, 0, 1).reshape(1, samples, -1).mT
        y = F.max_pool2d(as_image(x), (1, self.size), (1, self.stride), (0, left), ceil_mode=ceil)
        return from_image(y).reshape(batch, channels, -1)


def conv_block(
    inputs: int, filters: int, size: int, stride: int = 1, *, norm: bool = True
) -> nn.Sequential:
    """Convolution, batch norm and ReLU. Without the norm, the convolution has a bias."""
    conv = Conv(inputs, filters, size, stride, bias=not norm)
    if conv.bias is not None:  # PyTorch's own start lets the biases drown the signal
        nn.init.xavier_uniform_(conv.weight)
        nn.init.zeros_(conv.bias)
    normalise = BatchNorm(filters) if norm else nn.Identity()
    return nn.Sequential(OrderedDict(conv=conv, norm=normalise, relu=nn.ReLU()))


def join(*tensors: Tensor, dim: int) -> Tensor:
    """`torch.cat` along channels (1) or samples (2) that keeps the tuned layout."""
    if tuned_for_cpu(tensors[0]):
        return torch.cat([tensor.mT for tensor in tensors], 3 - dim).mT
    return torch.cat(tensors, dim)
