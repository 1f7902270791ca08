"""Convolutions and batch norm."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers import fourier
from hypnobench.models.layers.dense import linear
from hypnobench.models.layers.kernels import plain, product_dtype, tuned_for_cpu
from hypnobench.models.layers.layout import Padding, as_image, from_image, margins
from hypnobench.models.layers.pooling import MaxPool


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
            if self.bias is not None or x.dtype == torch.float32 or span > patches.shape[1]:
                return linear(patches.contiguous(), self.weight[:, 0], self.bias).mT
            # A product for each row: the weights' gradient is then work for more than one core.
            return torch.bmm(patches.contiguous(), self.weight[:, 0].T.expand(len(x), -1, -1)).mT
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


class ConvBlock(nn.Sequential):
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

    def forward(self, x: Tensor) -> Tensor:
        if plain():
            return super().forward(x)
        return self.relu(self.pool(self.norm(self.conv(x))))  # the same, on fewer values
