"""Batch norm. Where channels are too few to fill a vector, several steps count as one row."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers.kernels import tuned_for_cpu
from hypnobench.models.layers.layout import on_rows

FEWEST_STEPS = 1000  # in training, fewer do not repay the extra calls


class BatchNorm(nn.BatchNorm1d):
    def forward(self, x: Tensor) -> Tensor:
        if x.dim() == 2 or not tuned_for_cpu(x):
            return super().forward(x)
        if self.is_fixed() and self.num_features < 32 and not torch.is_grad_enabled():
            return on_rows(self._by_running_statistics, x)
        if self._learns_from(x) and self.num_features < 16 and x[:, 0].numel() > FEWEST_STEPS:
            return on_rows(self._by_own_statistics, x)
        return on_rows(super().forward, x)

    def is_fixed(self) -> bool:
        return self.affine and self.track_running_stats and not self.training

    def _learns_from(self, x: Tensor) -> bool:
        """In the usual way: with weights, moving averages and no mixed precision."""
        usual = self.affine and self.track_running_stats and self.momentum is not None
        return self.training and usual and x.dtype == self.weight.dtype

    def _by_running_statistics(self, rows: Tensor) -> Tensor:
        given: list[Any] = [self.running_mean, self.running_var, self.weight, self.bias]
        return _normalise(_widen(rows), given, self.eps)

    def _by_own_statistics(self: Any, rows: Tensor) -> Tensor:
        wide = _widen(rows)
        of_columns = torch.batch_norm_update_stats(wide.detach(), None, None, 0)
        means, variances = (each.view(-1, self.num_features) for each in of_columns)
        mean, variance = means.mean(0), variances.mean(0) + means.var(0, correction=0)
        self.running_mean.lerp_(mean, self.momentum)
        self.running_var.lerp_(variance * len(rows) / (len(rows) - 1), self.momentum)
        self.num_batches_tracked.add_(1)
        return Widened.apply(wide, self.eps, mean, variance, self.weight, self.bias)


class Widened(torch.autograd.Function):
    """Its gradient takes the mean and the variance to be those of `wide`."""

    @staticmethod
    def forward(ctx: Any, wide: Tensor, eps: float, *given: Tensor) -> Tensor:
        ctx.save_for_backward(wide, *given)
        ctx.eps = eps
        return _normalise(wide, [*given], eps)

    @staticmethod
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        wide, mean, variance, weight, _ = ctx.saved_tensors
        abreast, steps = wide.shape[1] // len(mean), wide.numel() // len(mean)
        repeated = [each.repeat(abreast) for each in (weight, mean, variance)]
        _, *of_columns = torch.ops.aten.native_batch_norm_backward(
            d_y, wide, *repeated, None, None, False, ctx.eps, (False, True, True)
        )
        d_weight, d_bias = (each.view(abreast, -1).sum(0) for each in of_columns)

        # What reaches the input through the statistics is a line in its normalised value.
        gain = weight * torch.rsqrt(variance + ctx.eps)
        slope, offset = -gain * d_weight / steps, -gain * d_bias / steps
        d_wide = _normalise(wide, [mean, variance, slope, offset], ctx.eps)
        return d_wide.addcmul_(d_y, gain.repeat(abreast)), None, None, None, d_weight, d_bias


def _widen(rows: Tensor) -> Tensor:
    return rows.view(-1, math.gcd(len(rows), 16) * rows.shape[1])


def _normalise(wide: Tensor, given: list[Tensor], eps: float) -> Tensor:
    mean, variance, weight, bias = (each.repeat(wide.shape[1] // len(each)) for each in given)
    return F.batch_norm(wide, mean, variance, weight, bias, eps=eps)
