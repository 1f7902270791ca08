"""Convolutions and batch norm."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers import fourier
from hypnobench.models.layers.dense import fused, in_onednn, linear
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
            if bias is not None or then or x.dtype == torch.float32 or span > patches.shape[1]:
                return linear(patches.contiguous(), weight[:, 0], bias, then).mT
            # A product for each row: the weights' gradient is then work for more than one core.
            return torch.bmm(patches.contiguous(), weight[:, 0].T.expand(len(x), -1, -1)).mT
        if stride == dilation == 1 and fourier.pays_off(x, weight):
            y = fourier.convolve(x, weight, left, right)
            if bias is not None and isinstance(then, nn.ReLU):
                return y.add_(bias.to(y.dtype)[:, None]).relu_()
            y = y if bias is None else y + bias.to(y.dtype)[:, None]
            return y if then is None else on_rows(then, y)
        image, weight = as_image(x, left - both, right - both), weight.unsqueeze(2)
        if then is None and self.in_channels > 1:
            return from_image(F.conv2d(image, weight, bias, (1, stride), (0, both), (1, dilation)))
        arguments = weight.to(x.dtype), bias, (0, both), (1, stride), (1, dilation), 1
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
        phases = from_image(F.conv2d(as_image(x), weight.unsqueeze(2), bias, padding=(0, 1)))
        return phases.mT.reshape(len(x), -1, self.out_channels).mT


class BatchNorm(nn.BatchNorm1d):
    def forward(self, x: Tensor) -> Tensor:
        if x.dim() == 2 or not tuned_for_cpu(x):
            return super().forward(x)
        if self.is_fixed() and self.num_features < 32 and not torch.is_grad_enabled():
            return on_rows(self._side_by_side, x)
        return on_rows(super().forward, x)

    def is_fixed(self) -> bool:
        return self.affine and self.track_running_stats and not self.training

    def _side_by_side(self, rows: Tensor) -> Tensor:
        """Too few channels to fill a vector: those of several steps count as one row."""
        steps = math.gcd(len(rows), 16)
        given: list[Any] = [self.running_mean, self.running_var, self.weight, self.bias]
        mean, variance, weight, bias = (each.repeat(steps) for each in given)
        wide = rows.view(-1, steps * rows.shape[1])
        return F.batch_norm(wide, mean, variance, weight, bias, eps=self.eps)
