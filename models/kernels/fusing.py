"""Layers in a row, in fewer sweeps over the values."""

from typing import Any

import torch
from torch import Tensor, nn

from hypnobench.models.kernels.dispatch import any_layout, is_known, kernel
from hypnobench.models.kernels.layout import on_rows


@kernel(right=lambda x, layers: x.dim() == 3 and is_known(layers))
def in_fewer_sweeps(x: Tensor, layers: nn.Sequential) -> Tensor:
    coming: list[Any] = [layer for layer in layers if not isinstance(layer, nn.Identity)]
    with any_layout(layers):
        while coming:
            layer, following = coming.pop(0), coming[0] if coming else None
            if hasattr(layer, "with_weights") and _is_fixed_norm(following):
                x = layer.with_weights(x, *_folded(layer, coming.pop(0)))
            elif isinstance(layer, nn.ReLU) and hasattr(following, "keeps_maxima"):
                x = layer(coming.pop(0)(x))  # the same, on fewer values
            elif isinstance(layer, nn.GELU) and x.dim() == 3:
                x = on_rows.run(x, layer)  # its fast kernel wants contiguous values
            else:
                x = layer(x)
    return x


def _is_fixed_norm(layer: Any) -> bool:
    is_norm = isinstance(layer, nn.BatchNorm1d)
    return is_norm and layer.affine and layer.running_mean is not None and not layer.training


def _folded(conv: Any, norm: Any) -> tuple[Tensor, Tensor]:
    """The weights and biases of a convolution that does the batch norm's work too."""
    scale = norm.weight * torch.rsqrt(norm.running_var + norm.eps)
    offset = (0 if conv.bias is None else conv.bias) - norm.running_mean
    return conv.weight * scale[:, None, None], offset * scale + norm.bias
