"""A U-Net that labels every sample of 35 epochs, averaged over each epoch."""

from typing import Literal

import torch
from torch import Tensor, nn

from hypnobench.models.layers import BatchNorm, Conv, MaxPool, UpConv, join
from hypnobench.models.layers.scaling import by_quartiles
from hypnobench.models.networks.bases import Network
from hypnobench.models.networks.segmenting import SegmentingNetwork
from hypnobench.models.recipe import Phase

LEVELS = ((16, 10), (32, 8), (64, 6), (128, 4))  # width and pool

TRAIN = Phase(
    passes=2000,
    batch=12,
    balancing="oversample",
    loss="dice",
    l2=2e-5,  # the authors' 1e-5 multiplies the whole sum of squares, and not half of it
    l2_on=("classify.weight",),
    lr=5e-6,
    keep="mf1",
    patience=150,
)


class UTime(SegmentingNetwork):
    needs_rate = 100
    stretch, margin = 80, 8
    citation = (
        "Perslev, Jensen, Darkner, Jennum and Igel. U-Time: a fully convolutional network for "
        "time series segmentation applied to sleep staging. NeurIPS, 2019."
    )
    deviations = (
        "A night's quartiles are taken from every 23rd sample; live, from the night so far.",
        "Pooling drops the last 1,320 samples of a training window. We cut the same samples from "
        "the skip connections and average the last epoch over the rest of it. The authors cut "
        "both ends, and fill both with zeros.",
        "A night is staged whole, as by the authors, but with its first and last epoch repeated "
        "beyond its ends. --set staging=windows stages it in windows of the training length.",
        "The Dice loss pools the batch and leaves out a stage that it lacks. The authors' code "
        "has --set loss=dice-by-window, which learns much less in a short run.",
        "A pass draws as many epochs as oversampling gives, and 2,000 passes are the most.",
    )
    recipes = {
        "paper": (TRAIN,),
        # Behind the tanh, the last layer has to grow large before any answer can be sure.
        "quick": (TRAIN.quick(25, batch=4, lr=2e-3, slow_lr=5e-2, slow=("classify.*",)),),
    }

    former_settings = {"staging": "windows"}

    def __init__(
        self, rate: float, *, window: int = 35, staging: Literal["night", "windows"] = "night"
    ) -> None:
        super().__init__(rate, window=window)
        self.staging = staging
        self.down = nn.ModuleList(
            twice(width // 2 if level else 1, width, dilation=2)
            for level, (width, _) in enumerate(LEVELS)
        )
        self.pools = nn.ModuleList(MaxPool(pool, padding=0) for _, pool in LEVELS)
        self.bottom = twice(128, 256)
        self.up = nn.ModuleList(Up(width, pool) for width, pool in reversed(LEVELS))
        self.dense = nn.Sequential(Conv(16, 5, 1), nn.Tanh())
        self.classify = nn.Linear(5, 5)
        self.initialise_as_keras()

    def scaling_by(self, night: Tensor, sample: Tensor) -> tuple[Tensor, Tensor]:
        return by_quartiles(night, sample)

    def forward(self, epochs: Tensor) -> Tensor:
        return self.classify(mean_by_epoch(self.segment(epochs), *epochs.shape[1:]).mT)

    def descend(self, epochs: Tensor) -> tuple[Tensor, list[Tensor]]:
        x, skips = epochs.flatten(1).unsqueeze(1), []
        for down, pool in zip(self.down, self.pools, strict=True):
            skips.append(down(x))
            x = pool(skips[-1])
        return self.bottom(x), skips

    def windows(self, night: Tensor) -> Tensor:
        if self.staging == "windows":
            return Network.windows(self, night)
        return super().windows(night)

    def stage_windows(self, windows: Tensor) -> Tensor:
        if self.staging == "windows":
            return Network.stage_windows(self, windows)
        return super().stage_windows(windows)


def mean_by_epoch(dense: Tensor, epochs: int, samples: int) -> Tensor:
    """Over the samples that each epoch has: pooling may have dropped some of the last one's."""
    whole = (epochs - 1) * samples
    earlier = dense[..., :whole].unflatten(2, (epochs - 1, samples)).mean(3)
    return torch.cat([earlier, dense[..., whole:].mean(2, keepdim=True)], dim=2)


def twice(inputs: int, width: int, *, dilation: int = 1) -> nn.Module:
    return nn.Sequential(
        *(Conv(inputs, width, 5, dilation=dilation), nn.ReLU(), BatchNorm(width)),
        *(Conv(width, width, 5, dilation=dilation), nn.ReLU(), BatchNorm(width)),
    )


class Up(nn.Module):
    def __init__(self, width: int, pool: int) -> None:
        super().__init__()
        self.widen = nn.Sequential(UpConv(2 * width, width, pool), nn.ReLU(), BatchNorm(width))
        self.merge = twice(2 * width, width)

    def forward(self, x: Tensor, skip: Tensor) -> Tensor:
        x = self.widen(x)
        return self.merge(join(skip[..., : x.shape[2]], x, dim=1))
