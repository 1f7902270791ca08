"""Fully connected layers and dropout."""

from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.kernels import products, with_numpy
from hypnobench.models.kernels.dispatch import with_kernels


class Linear(nn.Linear):
    def forward(self, x: Tensor) -> Tensor:
        return linear(x, self.weight, self.bias)


class Dropout(nn.Dropout):
    def forward(self, x: Tensor) -> Tensor:
        return drop(x, self.p) if self.training and not self.inplace else super().forward(x)


@with_kernels(products.as_pixels)
def linear(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    return F.linear(x, weight, bias)


@with_kernels(with_numpy.thrifty_dropout)
def drop(x: Tensor, p: float) -> Tensor:
    return F.dropout(x, p)
