"""Fully connected layers, PReLU and dropout."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers.kernels import has_wide_vectors, product_dtype, tuned_for_cpu


def linear(
    x: Tensor, weight: Tensor, bias: Tensor | None = None, then: nn.Module | None = None
) -> Tensor:
    """`then` is an activation that `fused` knows, and only for an x that is `in_onednn`."""
    if not tuned_for_cpu(x):
        return F.linear(x, weight, bias)
    onednn_wins = x.numel() >= 64 * x.shape[-1] and has_wide_vectors()
    if in_onednn(x) and (onednn_wins or then):
        x, weight = x.to(product_dtype(x)), weight.to(product_dtype(x))
        return torch.ops.mkldnn._linear_pointwise(x, weight, bias, *fused(then))
    if not (onednn_wins and product_dtype(x) == torch.float32):
        return F.linear(x, weight, bias)
    # As a 1 x 1 convolution the product goes to oneDNN, which outruns the default BLAS.
    pixels = x.reshape(1, 1, -1, x.shape[-1]).permute(0, 3, 1, 2)
    y = F.conv2d(pixels, weight[:, :, None, None], bias)
    return y.permute(0, 2, 3, 1).reshape(*x.shape[:-1], -1)


def in_onednn(x: Tensor) -> bool:
    """Whether oneDNN may be called directly, which gives no gradient."""
    wanted = tuned_for_cpu(x) and not torch.is_grad_enabled() and x.dtype != torch.float64
    return wanted and torch.backends.mkldnn.is_available()  # which an export cannot trace


def fused(activation: nn.Module | None) -> tuple[str, list[float], str]:
    """How oneDNN is told to apply it to a product."""
    match activation:
        case nn.ReLU():
            return "relu", [], ""
        case nn.GELU():
            return "gelu", [], activation.approximate
        case PReLU():
            return "leaky_relu", [activation.weight.item()], ""
    return "none", [], ""


class Linear(nn.Linear):
    def forward(self, x: Tensor) -> Tensor:
        return linear(x, self.weight, self.bias)


class PReLU(nn.PReLU):
    """With one slope. The stock kernel's gradient takes three times as long."""

    def __init__(self) -> None:
        super().__init__()

    def forward(self, x: Tensor) -> Tensor:
        if x.requires_grad and tuned_for_cpu(x):
            return torch.lerp(x.relu(), x, self.weight.to(x.dtype))
        return super().forward(x)


class Dropout(nn.Dropout):
    """Tuned, it spends 16 random bits on a value, where the stock mask draws a whole number."""

    def forward(self, x: Tensor) -> Tensor:
        if not (self.training and tuned_for_cpu(x) and 0 < self.p < 1):
            return super().forward(x)
        generator = np.random.SFC64(int(torch.randint(2**62, ())))  # four times PyTorch's speed
        words = torch.from_numpy(generator.random_raw(x.numel() // 4 + 1))
        mask = torch.empty_like(x)  # in the layout of x, so that the product is one flat loop
        draws = words.view(torch.int16).as_strided(mask.shape, mask.stride())
        torch.ge(draws, round(self.p * 2**16) - 2**15, out=mask)
        return x * mask.div_(1 - self.p)
