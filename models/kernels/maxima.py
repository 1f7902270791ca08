"""Max-pooling with channels last in memory, also where they are too few to fill a vector."""

import torch
from torch import Tensor
from torch.nn import functional as F

from hypnobench.models.kernels.convolving import Margins
from hypnobench.models.kernels.dispatch import kernel
from hypnobench.models.kernels.layout import as_image, from_image


def _is_valid(x: Tensor, size: int, stride: int, margins: Margins) -> bool:
    return x.dim() == 3 and min(margins) >= 0 and x.shape[2] + sum(margins) >= size


def _is_unpadded(x: Tensor, size: int, stride: int, margins: Margins) -> bool:
    return _is_valid(x, size, stride, margins) and not any(margins)


@kernel(right=_is_valid)
def of_image(x: Tensor, size: int, stride: int, margins: Margins) -> Tensor:
    both = min(*margins, size // 2)  # which the kernel pads without a copy
    image = as_image(x, margins[0] - both, margins[1] - both, -torch.inf)
    return from_image(F.max_pool2d(image, (1, size), (1, stride), (0, both)))


@kernel(right=_is_unpadded, pays=lambda x, size, stride, _: x.shape[1] < 32 and size > 2 * stride)
def across_batch(x: Tensor, size: int, stride: int, margins: Margins) -> Tensor:
    """For much overlap: the maxima are looked for in all channels of the batch side by side."""
    batch, channels, samples = x.shape
    wide = as_image(x.detach().permute(2, 0, 1).reshape(1, samples, -1).mT)
    _, places = F.max_pool2d(wide, (1, size), (1, stride), return_indices=True)
    return x.mT.gather(1, from_image(places).view(batch, channels, -1).mT).mT


@kernel(
    right=lambda x, *rest: _is_unpadded(x, *rest) and not x.requires_grad,
    pays=lambda x, *_: x.shape[1] < 16,
)
def by_doubling(x: Tensor, size: int, stride: int, margins: Margins) -> Tensor:
    """The maxima of 2, 4, 8 and more steps, each from two of those before."""
    x, covered = x.mT, 1
    while 2 * covered < size:
        x = torch.maximum(x[:, :-covered], x[:, covered:])
        covered *= 2
    rest = size - covered
    return torch.maximum(x[:, : x.shape[1] - rest : stride], x[:, rest::stride]).mT
