"""Padding, and the order of values in memory.

Tuned layers keep channels last in memory, which the processor's vector units need. The shapes
stay (batch, channels, samples), so any stock layer can stand between them.
"""

from typing import Literal

import torch
from torch import Tensor
from torch.nn import functional as F

from hypnobench.models.layers.kernels import tuned_for_cpu

Padding = int | tuple[int, int] | Literal["same"]


def margins(padding: Padding, samples: int, span: int, stride: int) -> tuple[int, int]:
    """Left and right. "same" is TensorFlow's: ceil(samples / stride) steps, the odd one right."""
    if padding == "same":
        total = max(span - (samples % stride or stride), 0)
        return total // 2, total - total // 2
    return (padding, padding) if isinstance(padding, int) else padding


def as_image(x: Tensor, left: int = 0, right: int = 0) -> Tensor:
    """(batch, channels, 1, samples), channels last: only the 2-D kernels respect that layout."""
    steps = F.pad(x.mT, (0, 0, left, right)) if left or right else x.mT
    return steps.contiguous().unsqueeze(1).permute(0, 3, 1, 2)


def from_image(x: Tensor) -> Tensor:
    return x.permute(0, 2, 3, 1).squeeze(1).mT


def join(*tensors: Tensor, dim: int) -> Tensor:
    """`torch.cat` along channels (1) or samples (2) that keeps the tuned layout."""
    if tuned_for_cpu(tensors[0]):
        return torch.cat([tensor.mT for tensor in tensors], 3 - dim).mT
    return torch.cat(tensors, dim)
