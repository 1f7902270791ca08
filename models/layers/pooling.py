"""Max-pooling."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers.kernels import tuned_for_cpu
from hypnobench.models.layers.layout import Padding, as_image, from_image, margins


class MaxPool(nn.Module):
    def __init__(self, size: int, stride: int | None = None, *, padding: Padding = "same") -> None:
        super().__init__()
        self.size, self.stride, self.margin = size, stride or size, padding

    def forward(self, x: Tensor) -> Tensor:
        left, right = margins(self.margin, x.shape[-1], self.size, self.stride)
        ceil = right > left  # the one extra step that uneven padding gives
        if not tuned_for_cpu(x):
            return F.max_pool1d(x, self.size, self.stride, left, ceil_mode=ceil)
        if x.shape[1] < 16 and not (x.requires_grad or left or right):
            return by_doubling(x.mT, self.size, self.stride).mT
        window = (1, self.size), (1, self.stride), (0, left), (1, 1), ceil
        if x.shape[1] < 32 and self.size > 2 * self.stride:
            return from_image(AcrossBatch.apply(as_image(x), window))
        return from_image(F.max_pool2d(as_image(x), *window))


def by_doubling(x: Tensor, size: int, stride: int) -> Tensor:
    """The maximum of every window of (batch, samples, channels), however few the channels."""
    covered = 1
    while 2 * covered < size:
        x = torch.maximum(x[:, :-covered], x[:, covered:])
        covered *= 2
    rest = size - covered
    return torch.maximum(x[:, : x.shape[1] - rest : stride], x[:, rest::stride])


class AcrossBatch(torch.autograd.Function):
    """For much overlap and too few channels to fill a vector: the batch's, side by side."""

    @staticmethod
    def forward(ctx: Any, image: Tensor, window: tuple[Any, ...]) -> Tensor:
        batch, channels, _, samples = image.shape
        wide = as_image(image.permute(3, 0, 1, 2).reshape(1, samples, -1).mT)
        maxima, places = (
            as_image(from_image(each).view(batch, channels, -1))
            for each in torch.ops.aten.max_pool2d_with_indices(wide, *window)
        )
        ctx.save_for_backward(image, places)
        ctx.window = window
        return maxima.detach()  # a view could not be changed in place

    @staticmethod
    def backward(ctx: Any, d_maxima: Tensor) -> tuple[Tensor, None]:
        image, places = ctx.saved_tensors
        unpool = torch.ops.aten.max_pool2d_with_indices_backward
        return unpool(d_maxima, image, *ctx.window, places), None
