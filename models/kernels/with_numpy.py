"""Where NumPy is several times as fast: drawing random bits, and sorting."""

import numpy as np
import torch
from torch import Tensor

from hypnobench.models.kernels.dispatch import kernel


@kernel(right=lambda x, p: 0 < p < 1)
def thrifty_dropout(x: Tensor, p: float) -> Tensor:
    """It spends 16 random bits on a value, where PyTorch draws a whole number."""
    generator = np.random.SFC64(int(torch.randint(2**62, ())))
    words = torch.from_numpy(generator.random_raw(x.numel() // 4 + 1))
    mask = torch.empty_like(x)  # in the layout of x, so that the product is one flat loop
    draws = words.view(torch.int16).as_strided(mask.shape, mask.stride())
    torch.ge(draws, min(round(p * 2**16), 2**16 - 1) - 2**15, out=mask)
    return x * mask.div_(1 - p)


@kernel(right=lambda x: not x.requires_grad and x.dtype != torch.bfloat16)
def numpy_sort(x: Tensor) -> Tensor:
    return torch.from_numpy(np.sort(x.numpy(), axis=None))
