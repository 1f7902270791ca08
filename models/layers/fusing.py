"""Layers in a row, with a convolution's batch norm and activation done inside it."""

from typing import Any

import torch
from torch import Tensor, nn

from hypnobench.models.layers.batch_norm import BatchNorm
from hypnobench.models.layers.convolution import Conv
from hypnobench.models.layers.dense import PReLU, in_onednn
from hypnobench.models.layers.kernels import tuned_for_cpu
from hypnobench.models.layers.layout import on_rows
from hypnobench.models.layers.pooling import MaxPool

ACTIVATIONS = (nn.ReLU, nn.GELU, PReLU)


class Fused(nn.Sequential):
    """It gives what `nn.Sequential` gives, in fewer sweeps over the values."""

    def forward(self, x: Tensor) -> Tensor:
        if not tuned_for_cpu(x):
            return super().forward(x)
        coming = [layer for layer in self if not isinstance(layer, nn.Identity)]
        while coming:
            if _starts_with(coming, Conv):
                x = _convolve(x, coming)
            elif _starts_with(coming, nn.ReLU, MaxPool):
                relu, pool = coming.pop(0), coming.pop(0)
                x = relu(pool(x))  # the same, on fewer values
            elif _starts_with(coming, nn.GELU):
                x = on_rows(coming.pop(0), x)  # its fast kernel wants contiguous values
            else:
                x = coming.pop(0)(x)
        return x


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


def _starts_with(layers: list[nn.Module], *kinds: type) -> bool:
    """A subclass may compute something else, and a layer with a hook has to be called."""
    first = layers[: len(kinds)]
    hooked = any(layer._forward_hooks or layer._forward_pre_hooks for layer in first)
    return tuple(map(type, first)) == kinds and not hooked


def _convolve(x: Tensor, coming: list[Any]) -> Tensor:
    """Takes the convolution off `coming`, with those of the next layers that it can stand for."""
    conv = coming.pop(0)
    weight, bias, activation = conv.weight, conv.bias, None
    if _starts_with(coming, BatchNorm) and coming[0].is_fixed():
        norm = coming.pop(0)
        scale = norm.weight * torch.rsqrt(norm.running_var + norm.eps)
        offset = (0 if bias is None else bias) - norm.running_mean
        weight, bias = weight * scale[:, None, None], offset * scale + norm.bias
    narrow = 1 < conv.in_channels < 16  # see NarrowConvolutionsInFloat32
    if in_onednn(x) and not narrow and any(_starts_with(coming, kind) for kind in ACTIVATIONS):
        activation = coming.pop(0)
    return conv._convolve(x, weight, bias, activation)
