"""A convolution as three matrix products, with under half the multiplications of the direct way.

Tiles of the input and the filters go to the frequency domain, where convolving is one product
for each frequency, and come back. The transforms are small matrices, because PyTorch's FFT has
no bfloat16.
"""

from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from hypnobench.models.kernels.convolving import Margins, is_valid
from hypnobench.models.kernels.dispatch import kernel
from hypnobench.models.kernels.layout import TIME_FIRST, in_order
from hypnobench.models.kernels.precision import product_dtype
from hypnobench.models.kernels.processor import has_matrix_units, has_slow_products

LONGEST_TILE = 32  # a longer one spends more on the transforms than it saves
# In staging, a batch with fewer steps does not repay the transform of the filters.
FEWEST_STEPS = {torch.float32: 3_000, torch.bfloat16: 12_000}


def _pays(x: Tensor, weight: Tensor, *_: Any) -> bool:
    (filters, inputs, size), dtype = weight.shape, product_dtype(x)
    direct_wins = has_matrix_units() if dtype == torch.bfloat16 else has_slow_products()
    if direct_wins or size < 6 or min(filters, inputs) < 64:
        return False
    if torch.is_grad_enabled():
        return len(x) >= 32
    return len(x) * x.shape[2] >= FEWEST_STEPS.get(dtype, 0)


@kernel(right=lambda *given: is_valid(*given) and given[-2:] == (1, 1), pays=_pays, by_hand=True)
def by_frequencies(
    x: Tensor, weight: Tensor, bias: Tensor | None, margins: Margins, stride: int, dilation: int
) -> Tensor:
    """Time comes first in the result's memory."""
    x, (left, right) = x.to(product_dtype(x)), margins
    size = weight.shape[2]
    steps = x.shape[2] + left + right - size + 1
    tiles = -(-steps // LONGEST_TILE)
    tile = -(-steps // tiles)
    inward, of_filters, outward = transforms(tile, size, x.dtype)
    taps = weight.to(x.dtype).flatten(0, 1).T.contiguous()  # for a quicker gradient
    spectra = (of_filters @ taps).unflatten(1, weight.shape[:2])
    samples = in_order(x, TIME_FIRST).permute(TIME_FIRST)
    y = Tiled.apply(samples, spectra, inward, outward, left, steps)
    return (y if bias is None else y.add_(bias.to(y.dtype))).permute(1, 2, 0)


class Tiled(torch.autograd.Function):
    """On (samples, batch, channels), where a tile is a run of rows and needs no copy.

    The gradient takes the same steps backwards.
    """

    @staticmethod
    def forward(
        ctx: Any, x: Tensor, spectra: Tensor, inward: Tensor, outward: Tensor, left: int, steps: int
    ) -> Tensor:
        ctx.inputs = range(-left, steps - left, len(outward))
        ctx.outputs, ctx.samples = range(0, steps, len(outward)), len(x)
        frequencies = to_frequencies(inward, x, ctx.inputs)
        ctx.save_for_backward(frequencies, spectra, inward, outward)
        return from_frequencies(outward, frequencies @ spectra.mT, ctx.outputs, steps)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        frequencies, spectra, inward, outward = ctx.saved_tensors
        d_products = to_frequencies(outward.T, d_y.contiguous(), ctx.outputs)
        d_x = from_frequencies(inward.T, d_products @ spectra, ctx.inputs, ctx.samples)
        return d_x, d_products.mT @ frequencies, None, None, None, None


def to_frequencies(transform: Tensor, x: Tensor, starts: range) -> Tensor:
    """(frequencies, tiles x batch, channels), with x taken as zero beyond its ends."""
    frequencies = x.new_empty(len(transform), len(starts), *x.shape[1:])
    for tile, start in zip(frequencies.flatten(2).unbind(1), starts, strict=True):
        of_x, of_tile = overlap(start, transform.shape[1], len(x))
        torch.mm(transform[:, of_tile], x[of_x].flatten(1), out=tile)
    return frequencies.flatten(1, 2)


def from_frequencies(transform: Tensor, frequencies: Tensor, starts: range, samples: int) -> Tensor:
    """(samples, batch, channels): each tile transformed, and added in at its start."""
    tiles = frequencies.unflatten(1, (len(starts), -1))
    x = tiles.new_zeros(samples, *tiles.shape[2:])
    for tile, start in zip(tiles.flatten(2).unbind(1), starts, strict=True):
        of_x, of_tile = overlap(start, len(transform), samples)
        x[of_x].flatten(1).addmm_(transform[of_tile], tile)
    return x


def overlap(start: int, span: int, samples: int) -> tuple[slice, slice]:
    """What a tile and a signal have in common, as a slice of the signal and as one of the tile."""
    first = max(start, 0)
    end = max(min(start + span, samples), first)
    return slice(first, end), slice(first - start, end - start)


@cache
@torch.inference_mode(False)  # or training could not use what is kept here
def transforms(tile: int, size: int, dtype: torch.dtype) -> list[Tensor]:
    """Of the input, of the filters, and back. A complex product takes three real ones (Gauss)."""
    span = tile + size - 1
    angles = np.outer(np.arange(span // 2 + 1), np.arange(span)) * 2 * np.pi / span
    cos, sin = np.cos(angles), np.sin(angles)
    real = np.arange(len(angles)) * 2 % span == 0
    c, s = cos[~real], sin[~real]
    inward = np.vstack([cos[real], c - s, c, s])
    of_filters = np.vstack([cos[real], c, s - c, s + c])[:, :size]
    outward = np.vstack([cos[real], 2 * (c - s), -2 * s, 2 * c])[:, :tile].T / span
    return [torch.tensor(matrix).to(dtype).contiguous() for matrix in (inward, of_filters, outward)]
