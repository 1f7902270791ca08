"""Pooling by attention, and the parts of a transformer."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.kernels import products
from hypnobench.models.kernels.dispatch import with_kernels
from hypnobench.models.layers.dense import Dropout, Linear


class AttentionPool(nn.Module):
    """A learnt weighted mean: (batch, steps, inputs) to (batch, inputs)."""

    def __init__(self, inputs: int, size: int = 64) -> None:
        super().__init__()
        self.relevance = nn.Sequential(Linear(inputs, size), nn.Tanh(), Linear(size, 1, bias=False))

    def forward(self, x: Tensor) -> Tensor:
        return (self.relevance(x).softmax(1) * x).sum(1)


class EncoderLayer(nn.Module):
    """Self-attention and two linear layers, each added to its input and then normalised."""

    def __init__(
        self,
        width: int,
        heads: int,
        hidden: int,
        *,
        projection: bool = True,
        dropout: float = 0,
        eps: float = 1e-5,
    ) -> None:
        super().__init__()
        self.heads = heads
        self.queries_keys_values = Linear(width, 3 * width)
        self.project = Linear(width, width) if projection else nn.Identity()
        self.feed_forward = nn.Sequential(Linear(width, hidden), nn.ReLU(), Linear(hidden, width))
        self.first_norm, self.second_norm = nn.LayerNorm(width, eps), nn.LayerNorm(width, eps)
        self.dropout = Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        heads = self.queries_keys_values(x).unflatten(2, (3 * self.heads, -1)).transpose(1, 2)
        dropped = self.dropout.p if self.dropout.training else 0
        queries, keys, values = heads.chunk(3, dim=1)
        attended = attend(queries, keys, values, dropped).transpose(1, 2).flatten(2)
        x = self.first_norm(x + self.project(attended))
        return self.dropout(self.second_norm(x + self.feed_forward(x)))


@with_kernels(products.whole_scores)
def attend(queries: Tensor, keys: Tensor, values: Tensor, dropped: float) -> Tensor:
    return F.scaled_dot_product_attention(queries, keys, values, dropout_p=dropped)


def sinusoids(positions: Tensor, width: int) -> Tensor:
    """(positions, width): sines and cosines in turn, as in "Attention is all you need"."""
    angles = positions[:, None] * 1e4 ** -(
        torch.arange(0, width, 2, device=positions.device) / width
    )
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)
