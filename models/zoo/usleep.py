"""A U-Net of twelve levels that labels every sample, averaged over each epoch."""

from itertools import pairwise

from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers import BatchNorm, Conv, MaxPool, UpConv, join
from hypnobench.models.layers.scaling import MOST_RANGES, median_and_range
from hypnobench.models.networks.segmenting import SegmentingNetwork
from hypnobench.models.recipe import Augmentation, Phase

WIDTHS = (6, 9, 11, 15, 20, 28, 40, 55, 77, 108, 152, 214, 302)  # the last is the bottom's

TRAIN = Phase(
    passes=12000,
    steps=446,
    batch=64,
    balancing="oversample",
    augment=(Augmentation("blank", 0.001, 0.33, chance=0.1),),
    optimiser="amsgrad",
    lr=1e-7,
    keep="mf1",
    patience=200,
)
GAINS = (Augmentation("gain", 0.7, 1.4, chance=1),)
QUICK = TRAIN.quick(85, batch=8, augment=GAINS, clip=1, lr=1e-3, slow_lr=5e-2, slow=("classify.*",))


class USleep(SegmentingNetwork):
    needs_rate = 128
    stretch, margin = 128, 16
    citation = (
        "Perslev, Darkner, Kempfner, Nikolic, Jennum and Igel. U-Sleep: resilient high-frequency "
        "sleep staging. npj Digital Medicine 4, 2021."
    )
    deviations = (
        "It takes one EEG channel. The paper's takes an EEG and an EOG, and so has 54 parameters "
        "more and an augmentation that replaces a whole channel.",
        "The paper's rate of 1e-7 was chosen for some 18,000 nights and weeks of training. On "
        "one corpus, start from --set lr=1e-5. We stop after 12,000 passes at the most.",
        "Windows are drawn around epochs with each stage equally often. The authors also draw "
        "each night equally often, where we draw a night by its number of epochs of that stage.",
        "A night's quartiles are taken from every 23rd sample; live, from the night so far. The "
        "signal is clipped at 20 ranges from its median.",
        "A night is staged whole, with its first and last epoch repeated beyond its ends.",
        "The quick recipe trains on windows of 3 epochs, which fit more steps into its time, "
        "with random gains in place of blanks.",
    )
    recipes = {"paper": (TRAIN,), "quick": (QUICK,)}
    recipe_settings = {"quick": {"window": 3}}

    def __init__(self, rate: float, *, window: int = 35) -> None:
        super().__init__(rate, window=window)
        *levels, bottom = (block(Conv(*widths, 9)) for widths in pairwise((1, *WIDTHS)))
        self.down, self.pool, self.bottom = nn.ModuleList(levels), MaxPool(2), bottom
        self.up = nn.ModuleList(Up(*widths) for widths in pairwise(reversed(WIDTHS)))
        self.dense = nn.Sequential(Conv(WIDTHS[0], 6, 1), nn.Tanh())
        self.classify = nn.Sequential(nn.Linear(6, 5), nn.ELU(), nn.Linear(5, 5))
        self.initialise_as_keras()

    def scaling_by(self, night: Tensor, sample: Tensor) -> tuple[Tensor, Tensor]:
        median, spread = median_and_range(sample)
        return median.expand_as(night[:, :1]), (1 / spread).expand_as(night[:, :1])

    def forward(self, epochs: Tensor) -> Tensor:
        by_epoch = self.segment(epochs).mT.unflatten(1, epochs.shape[1:])
        return self.classify(by_epoch.mean(2))

    def descend(self, epochs: Tensor) -> tuple[Tensor, list[Tensor]]:
        x, skips = epochs.flatten(1).unsqueeze(1).clamp(-MOST_RANGES, MOST_RANGES), []
        for down in self.down:
            x = down(x)
            skips.append(F.pad(x, (1, 0)) if x.shape[2] % 2 else x)
            x = self.pool(skips[-1])
        return self.bottom(x), skips


def block(conv: Conv) -> nn.Module:
    return nn.Sequential(conv, nn.ELU(), BatchNorm(conv.out_channels, eps=1e-3, momentum=0.01))


class Up(nn.Module):
    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.widen = block(UpConv(inputs, width, 2))
        self.merge = block(Conv(2 * width, width, 9))

    def forward(self, x: Tensor, skip: Tensor) -> Tensor:
        x = self.widen(x)
        spare = (x.shape[2] - skip.shape[2]) // 2
        return self.merge(join(skip, x[..., spare : spare + skip.shape[2]], dim=1))
