"""DeepSleepNet's two CNNs, which several later networks took over."""

from functools import partial

import torch
from torch import Tensor, nn

from hypnobench.datasets.night import epoch_samples
from hypnobench.models.layers.convolution import ConvBlock, Fused
from hypnobench.models.layers.dense import Dropout
from hypnobench.models.layers.loops import EPOCHS_AT_ONCE, in_parts

FIRST_FILTERS = ("*.small.0.conv.weight", "*.large.0.conv.weight")


class Branch(Fused):
    """Four convolutions and two pools over one epoch: (..., samples) to (..., features)."""

    def __init__(
        self,
        rate: float,
        first: tuple[int, float, float],
        size: int,
        pools: tuple[int, int],
        norm: bool,
        dropout: float,
    ) -> None:
        filters, width, stride = first[0], int(first[1]), int(first[2])
        block = partial(ConvBlock, norm=norm)
        super().__init__(
            block(1, filters, width, stride, pool=pools[0]),
            Dropout(dropout),
            block(filters, 128, size),
            block(128, 128, size),
            block(128, 128, size, pool=pools[1]),
        )
        self.features = 128 * -(-epoch_samples(rate) // (stride * pools[0] * pools[1]))

    def forward(self, epochs: Tensor) -> Tensor:
        x, layers = epochs.flatten(0, -2).unsqueeze(1), super().forward
        whole = any(layer.training for layer in self.modules())  # batch norm has to see it all
        parts = [x] if whole else in_parts(x, EPOCHS_AT_ONCE)
        features = torch.cat([layers(part).flatten(1) for part in parts])
        return features.reshape(*epochs.shape[:-1], self.features)

    def activations(self, epochs: Tensor) -> Tensor:
        """The first layer's, summed over each epoch: the inner sum of DeepSleepNet's equation 9."""
        parts = in_parts(epochs.unsqueeze(1), EPOCHS_AT_ONCE)
        conv, norm, relu, _ = self[0].children()
        return torch.cat([relu(norm(conv(part))).sum(-1) for part in parts])


def small_filters(
    rate: float, *, filters: int = 64, norm: bool = True, dropout: float = 0.5
) -> Branch:
    first = (filters, rate / 2, rate / 16)
    return Branch(rate, first, size=8, pools=(8, 4), norm=norm, dropout=dropout)


def large_filters(rate: float, *, norm: bool = True, dropout: float = 0.5) -> Branch:
    return Branch(rate, (64, rate * 4, rate / 2), size=6, pools=(4, 2), norm=norm, dropout=dropout)


class TwoBranches(nn.Module):
    """Small filters for when things happen and large ones for their frequency, side by side."""

    def __init__(self, rate: float, *, norm: bool = True, inner_dropout: float = 0.5) -> None:
        super().__init__()
        self.small = small_filters(rate, norm=norm, dropout=inner_dropout)
        self.large = large_filters(rate, norm=norm, dropout=inner_dropout)
        self.dropout = Dropout(0.5)
        self.features = self.small.features + self.large.features

    def forward(self, epochs: Tensor) -> Tensor:
        return self.dropout(torch.cat([self.small(epochs), self.large(epochs)], dim=-1))

    def views(self, epochs: Tensor) -> dict[str, Tensor]:
        return {
            "filters/small": self.small.activations(epochs),
            "filters/large": self.large.activations(epochs),
        }
