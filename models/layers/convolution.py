"""Layers that slide along (batch, channels, samples): convolutions, batch norm and pooling."""

from collections.abc import Callable, Sequence
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.kernels import convolving, direct, fourier, fusing, layout, maxima
from hypnobench.models.kernels.convolving import Margins
from hypnobench.models.kernels.dispatch import with_kernels

Padding = int | Margins | Literal["same"]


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
        return self.with_weights(x, self.weight, self.bias)

    def with_weights(self, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        (size,), (stride,), (dilation,) = self.kernel_size, self.stride, self.dilation
        padding = margins(self.margin, x.shape[-1], (size - 1) * dilation + 1, stride)
        return convolve(x, weight, bias, padding, stride, dilation)


class UpConv(Conv):
    """Each step repeated `factor` times, then a convolution of that width."""

    def __init__(self, inputs: int, filters: int, factor: int) -> None:
        super().__init__(inputs, filters, factor)

    def with_weights(self, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        return repeat_and_convolve(x, weight, bias)


class BatchNorm(nn.BatchNorm1d):
    def forward(self, x: Tensor) -> Tensor:
        return by_channel(x, super().forward)


class MaxPool(nn.Module):
    keeps_maxima = True  # so a ReLU gives the same after it as before

    def __init__(self, size: int, stride: int | None = None, *, padding: Padding = "same") -> None:
        super().__init__()
        self.size, self.stride, self.margin = size, stride or size, padding

    def forward(self, x: Tensor) -> Tensor:
        padding = margins(self.margin, x.shape[-1], self.size, self.stride)
        return max_pool(x, self.size, self.stride, padding)


class Fused(nn.Sequential):
    """It gives what `nn.Sequential` gives, and lets a kernel take several layers at once."""

    def forward(self, x: Tensor) -> Tensor:
        return in_a_row(x, self)


class ConvBlock(Fused):
    """Convolution, batch norm, ReLU and perhaps a max-pool. Without the norm it has a bias."""

    def __init__(
        self,
        inputs: int,
        filters: int,
        size: int,
        stride: int = 1,
        *,
        norm: bool = True,
        pool: int | None = None,
    ) -> None:
        super().__init__()
        self.conv = Conv(inputs, filters, size, stride, bias=not norm)
        self.norm = BatchNorm(filters) if norm else nn.Identity()
        self.relu = nn.ReLU()
        self.pool = MaxPool(pool) if pool else nn.Identity()
        if self.conv.bias is not None:  # PyTorch's own start lets the biases drown the signal
            nn.init.xavier_uniform_(self.conv.weight)
            nn.init.zeros_(self.conv.bias)


def join(*tensors: Tensor, dim: int) -> Tensor:
    """As `torch.cat`, and quicker along the channels or samples that these layers give."""
    return concatenate(tensors[0], tensors[1:], dim)


def margins(padding: Padding, samples: int, span: int, stride: int) -> Margins:
    """Left and right. "same" is TensorFlow's: ceil(samples / stride) steps, the odd one right."""
    if padding == "same":
        total = max(span - (samples % stride or stride), 0)
        return total // 2, total - total // 2
    return (padding, padding) if isinstance(padding, int) else padding


@with_kernels(
    convolving.of_patches, fourier.by_frequencies, direct.own_gradient, convolving.channels_last
)
def convolve(
    x: Tensor, weight: Tensor, bias: Tensor | None, padding: Margins, stride: int, dilation: int
) -> Tensor:
    left, right = padding
    if left == right:
        return F.conv1d(x, weight, bias, stride, left, dilation)
    return F.conv1d(F.pad(x, padding), weight, bias, stride, 0, dilation)


@with_kernels(direct.by_phases)
def repeat_and_convolve(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    factor = weight.shape[2]
    x = x.repeat_interleave(factor, dim=-1)
    return convolve(x, weight, bias, margins("same", x.shape[-1], factor, 1), 1, 1)


@with_kernels(maxima.by_doubling, maxima.across_batch, maxima.of_image)
def max_pool(x: Tensor, size: int, stride: int, padding: Margins) -> Tensor:
    left, right = padding
    if left == right <= size // 2:
        return F.max_pool1d(x, size, stride, left)
    return F.max_pool1d(F.pad(x, padding, value=-torch.inf), size, stride)


@with_kernels(layout.on_rows)
def by_channel(x: Tensor, layer: Callable[[Tensor], Tensor]) -> Tensor:
    return layer(x)


@with_kernels(layout.keeping_order)
def concatenate(x: Tensor, others: Sequence[Tensor], dim: int) -> Tensor:
    return torch.cat([x, *others], dim)


@with_kernels(fusing.in_fewer_sweeps)
def in_a_row(x: Tensor, layers: nn.Sequential) -> Tensor:
    return nn.Sequential.forward(layers, x)
