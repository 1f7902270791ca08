"""Batch norm. Where channels are too few to fill a vector, several steps count as one row."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers.kernels import tuned_for_cpu
from hypnobench.models.layers.layout import on_rows


class BatchNorm(nn.BatchNorm1d):
    def forward(self, x: Tensor) -> Tensor:
        if x.dim() == 2 or not tuned_for_cpu(x):
            return super().forward(x)
        if self.is_fixed() and self.num_features < 32 and not torch.is_grad_enabled():
            return on_rows(self._by_running_statistics, x)
        usual = self.affine and self.track_running_stats and self.momentum is not None
        many = x.numel() > 1000 * self.num_features
        if self.training and usual and many and self.num_features < 16 and x.itemsize >= 4:
            return on_rows(self._by_own_statistics, x)
        return on_rows(super().forward, x)

    def is_fixed(self) -> bool:
        return self.affine and self.track_running_stats and not self.training

    def _by_running_statistics(self, rows: Tensor) -> Tensor:
        given: list[Any] = [self.running_mean, self.running_var, self.weight, self.bias]
        return _normalise(rows, given, self.eps)

    def _by_own_statistics(self, rows: Tensor) -> Tensor:
        of_columns = torch.batch_norm_update_stats(_widen(rows.detach()), None, None, 0)
        means, variances = (each.view(-1, self.num_features) for each in of_columns)
        mean, variance = means.mean(0), variances.mean(0) + means.var(0, correction=0)
        state: Any = self  # its buffers are typed as optional
        state.running_mean.lerp_(mean, self.momentum)
        state.running_var.lerp_(variance * len(rows) / (len(rows) - 1), self.momentum)
        state.num_batches_tracked.add_(1)
        return Narrow.apply(rows, mean, variance, self.weight, self.bias, self.eps)


class Narrow(torch.autograd.Function):
    """The gradient counts the mean and the variance as functions of the rows."""

    @staticmethod
    def forward(
        ctx: Any,
        rows: Tensor,
        mean: Tensor,
        variance: Tensor,
        weight: Tensor,
        bias: Tensor,
        eps: float,
    ) -> Tensor:
        ctx.save_for_backward(rows, mean, variance, weight)
        ctx.eps = eps
        return _normalise(rows, [mean, variance, weight, bias], eps)

    @staticmethod
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        rows, mean, variance, weight = ctx.saved_tensors
        wide, d_wide = _widen(rows), _widen(d_y.contiguous())
        steps = len(rows) // len(wide)
        given = [each.repeat(steps) for each in (weight, mean, variance)]
        _, *of_columns = torch.ops.aten.native_batch_norm_backward(
            d_wide, wide, *given, None, None, False, ctx.eps, (False, True, True)
        )
        d_weight, d_bias = (each.view(steps, -1).sum(0) for each in of_columns)
        gain = weight * torch.rsqrt(variance + ctx.eps)
        slope, offset = (-gain * each / len(rows) for each in (d_weight, d_bias))
        d_rows = _normalise(rows, [mean, variance, slope, offset], ctx.eps)
        _widen(d_rows).addcmul_(d_wide, gain.repeat(steps))
        return d_rows, None, None, d_weight, d_bias, None


def _widen(rows: Tensor) -> Tensor:
    return rows.view(-1, math.gcd(len(rows), 16) * rows.shape[1])


def _normalise(rows: Tensor, by: list[Tensor], eps: float) -> Tensor:
    wide = _widen(rows)
    mean, variance, weight, bias = (each.repeat(wide.shape[1] // len(each)) for each in by)
    return F.batch_norm(wide, mean, variance, weight, bias, eps=eps).view_as(rows)
