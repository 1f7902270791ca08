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
from torch.nn import functional as F

LONGEST_TILE = 32  # a longer one spends more on the transforms than it saves


def pays_off(x: Tensor, weight: Tensor) -> bool:
    filters, inputs, size = weight.shape
    return size >= 6 and min(filters, inputs) >= 64 and x.numel() >= 1000 * inputs


def convolve(x: Tensor, weight: Tensor, left: int, right: int) -> Tensor:
    """As `F.conv1d` of the padded x, with channels last in memory."""
    size = weight.shape[2]
    steps = x.shape[2] + left + right - size + 1
    tiles = -(-steps // LONGEST_TILE)
    tile = max(-(-steps // tiles), size)
    inward, of_filters, outward = transforms(tile, size, x.dtype)
    spectra = (of_filters @ weight.to(x.dtype).flatten(0, 1).T).unflatten(1, weight.shape[:2])
    return Tiled.apply(x.mT, spectra, inward, outward, left, steps).mT


class Tiled(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, x: Tensor, spectra: Tensor, inward: Tensor, outward: Tensor, left: int, steps: int
    ) -> Tensor:
        batch, samples, inputs = x.shape
        tile, span = len(outward), inward.shape[1]
        tiles = -(-steps // tile)
        padded = F.pad(x, (0, 0, left, (tiles - 1) * tile + span - samples - left))
        pieces = padded.unfold(1, span, tile).permute(3, 0, 1, 2).reshape(span, -1)
        frequencies = (inward @ pieces).view(len(inward), -1, inputs)
        y = outward @ (frequencies @ spectra.mT).flatten(1)
        ctx.save_for_backward(frequencies, spectra, inward, outward)
        ctx.left, ctx.samples = left, samples
        y = y.view(tile, batch * tiles, -1).transpose(0, 1).reshape(batch, tiles * tile, -1)
        return y[:, :steps].contiguous()

    @staticmethod
    def backward(ctx: Any, d_y: Tensor) -> tuple[Tensor | None, ...]:
        frequencies, spectra, inward, outward = ctx.saved_tensors
        batch, steps, filters = d_y.shape
        tile, span = len(outward), inward.shape[1]
        d_y = F.pad(d_y, (0, 0, 0, -steps % tile)).reshape(-1, tile, filters).transpose(0, 1)
        d_products = (outward.T @ d_y.reshape(tile, -1)).view(len(inward), -1, filters)
        d_pieces = inward.T @ (d_products @ spectra).flatten(1)
        d_pieces = d_pieces.view(span, batch, -1, spectra.shape[2]).permute(1, 2, 0, 3)
        # Each piece overlaps the start of the next tile.
        d_x = F.pad(d_pieces[:, :, :tile], (0, 0, 0, 0, 0, 1))
        d_x[:, 1:, : span - tile] += d_pieces[:, :, tile:]
        d_x = d_x.flatten(1, 2)[:, ctx.left : ctx.left + ctx.samples]
        return d_x, d_products.mT @ frequencies, None, None, None, None


@cache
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
