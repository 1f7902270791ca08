"""Linear layers and attention."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from hypnobench.models.kernels.dispatch import kernel
from hypnobench.models.kernels.precision import product_dtype
from hypnobench.models.kernels.processor import has_wide_vectors
from hypnobench.models.kernels.with_numpy import thrifty_dropout

FEW_STEPS = {torch.float32: 64, torch.bfloat16: 256}  # up to which PyTorch's attention is slower


def _fits(x: Tensor, weight: Tensor, bias: Tensor | None) -> bool:
    return x.shape[-1:] == weight.shape[1:] and product_dtype(x) == product_dtype(weight)


def _onednn_wins(x: Tensor, *_: Any) -> bool:
    """It does with many rows and wide vectors. Bfloat16 goes to it anyway."""
    many = x.numel() >= 64 * x.shape[-1]
    return many and has_wide_vectors() and product_dtype(x) == torch.float32


@kernel(right=_fits, pays=_onednn_wins)
def as_pixels(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    """As a 1 x 1 convolution the product goes to oneDNN, which outruns the default BLAS."""
    pixels = x.reshape(1, 1, -1, x.shape[-1]).permute(0, 3, 1, 2)
    # Dilating one tap changes nothing. Without it, PyTorch keeps one thread's work from oneDNN.
    y = F.conv2d(pixels, weight[:, :, None, None], bias, dilation=2)
    return y.permute(0, 2, 3, 1).reshape(*x.shape[:-1], -1)


@kernel(pays=lambda queries, keys, *_: keys.shape[-2] <= FEW_STEPS.get(keys.dtype, 0))
def whole_scores(queries: Tensor, keys: Tensor, values: Tensor, dropped: float) -> Tensor:
    scores = queries / keys.shape[-1] ** 0.5 @ keys.mT
    shares = scores.softmax(-1, torch.promote_types(scores.dtype, torch.float32))
    dropout = thrifty_dropout.run if thrifty_dropout.suits(shares, dropped) else F.dropout
    return dropout(shares, dropped).to(values.dtype) @ values
