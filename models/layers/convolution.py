"""Convolutions, and the choice of a way to compute each."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers import direct, fourier
from hypnobench.models.layers.dense import fused, in_onednn
from hypnobench.models.layers.kernels import product_dtype, tuned_for_cpu
from hypnobench.models.layers.layout import Padding, as_image, from_image, margins, on_rows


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
        return self._convolve(x, self.weight, self.bias)

    def _convolve(
        self, x: Tensor, weight: Tensor, bias: Tensor | None, then: nn.Module | None = None
    ) -> Tensor:
        """`then` is an activation, as for `linear`."""
        (size,), (stride,), (dilation,) = self.kernel_size, self.stride, self.dilation
        span = (size - 1) * dilation + 1
        left, right = margins(self.margin, x.shape[-1], span, stride)
        both = min(left, right)  # which the kernel pads without a copy
        if not tuned_for_cpu(x):
            x = x if left == right else F.pad(x, (left - both, right - both))
            return F.conv1d(x, weight, bias, stride, both, dilation)
        x = x.to(product_dtype(x))
        few_filters = self.out_channels < 16 and x.dtype == torch.float32 and in_onednn(x)
        if self.in_channels == 1 and not few_filters:
            # One channel gives a convolution kernel nothing to vectorise; a matrix product has.
            patches = F.pad(x[:, 0], (left, right)).unfold(1, span, stride)[..., ::dilation]
            return direct.of_patches(patches.contiguous(), weight[:, 0], bias, then).mT
        if stride == dilation == 1 and fourier.pays_off(x, weight):
            y = fourier.convolve(x, weight, bias, left, right)
            if isinstance(then, nn.ReLU):
                return y.relu_()
            return y if then is None else on_rows(then, y)
        image = as_image(x, left - both, right - both)
        if then is None and self.in_channels > 1:
            return direct.convolve(image, weight, bias, both, stride, dilation)
        arguments = weight.unsqueeze(2).to(x.dtype), bias, (0, both), (1, stride), (1, dilation), 1
        return from_image(torch.ops.mkldnn._convolution_pointwise(image, *arguments, *fused(then)))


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
        phases = direct.convolve(as_image(x), weight, bias, padding=1)
        return phases.mT.reshape(len(x), -1, self.out_channels).mT
