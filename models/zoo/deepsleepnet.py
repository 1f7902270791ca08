"""Two CNNs, bidirectional peephole LSTMs and a shortcut, trained in two steps."""

import torch
from torch import Tensor, nn

from hypnobench.models.layers import LSTM, BatchNorm, Dropout, Linear
from hypnobench.models.layers.branches import FIRST_FILTERS, TwoBranches
from hypnobench.models.networks.bases import StatefulNetwork
from hypnobench.models.recipe import Augmentation, Phase

PRETRAIN = Phase(
    name="pretrain",
    part="cnn",
    passes=100,
    batch=100,
    balancing="oversample",
    lr=1e-4,
    l2=1e-3,
    l2_on=FIRST_FILTERS,
)
FINETUNE = Phase(
    name="finetune",
    passes=200,
    sampler="lanes",
    batch=10,
    sum_over_length=True,
    lr=1e-4,
    slow_lr=1e-6,
    slow=("cnn.*",),
    clip=10,
    l2=1e-3,
    l2_on=FIRST_FILTERS,
)
GAINS = (Augmentation("gain", 0.75, 1.33, chance=1),)
QUICK = (
    PRETRAIN.quick(140, batch=32, lr=1e-3, augment=GAINS),
    # In so few steps, one night at a time would leave the network suited to the last one.
    FINETUNE.quick(20, sampler="windows", batch=8, lr=3e-4, frozen=("cnn",), augment=GAINS),
)


class DeepSleepNet(StatefulNetwork):
    citation = (
        "Supratak, Dong, Wu and Guo. DeepSleepNet: a model for automatic sleep stage scoring "
        "based on raw single-channel EEG. IEEE TNSRE 25(11), 2017."
    )
    deviations = (
        "Every epoch is trained on and scored; the authors drop each night's tail.",
        "The backward LSTMs start each window from zero; the authors' code hands them the state "
        "of the window before.",
        "L2 acts on both first convolutions, as the paper says; the authors' code has it on one.",
        "Batch norm's statistics are measured after training, without dropout; the paper's "
        "running average (decay 0.999) never leaves its initial value in a short run.",
    )
    recipes = {"paper": (PRETRAIN, FINETUNE), "quick": QUICK}

    def __init__(self, rate: float, *, window: int = 25, units: int = 512) -> None:
        super().__init__(rate, window=window)
        self.cnn = TwoBranches(rate)
        self.forwards = Stack(self.cnn.features, units)
        self.backwards = Stack(self.cnn.features, units)
        self.shortcut = nn.Sequential(
            Linear(self.cnn.features, 2 * units, bias=False),
            BatchNorm(2 * units),
            nn.ReLU(),
        )
        self.classify = nn.Sequential(Dropout(0.5), Linear(2 * units, 5))

    def forward(self, epochs: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        features = self.cnn(epochs)
        past, state = self.forwards(features, state)
        windows = features.reshape(-1, min(epochs.shape[1], self.window), self.cnn.features)
        future = self.backwards(windows.flip(1))[0].flip(1).reshape_as(past)
        sequence = torch.cat([past, future], dim=-1)
        shortcut = self.shortcut(features.flatten(0, 1)).view_as(sequence)
        return self.classify(sequence + shortcut), state

    def views(self, windows: Tensor) -> dict[str, Tensor]:
        epochs = windows.flatten(0, 1)
        _, cells = self.forwards.lower.trace(self.cnn(epochs)[None])
        return self.cnn.views(epochs) | {"cells/forward": cells[0].tanh()}


class Stack(nn.Module):
    """Two layers in one direction. Unlike in `nn.LSTM`, the upper never sees the other one."""

    def __init__(self, inputs: int, units: int) -> None:
        super().__init__()
        self.lower = LSTM(inputs, units, peepholes=True)
        self.upper = LSTM(units, units, peepholes=True)
        self.dropout = Dropout(0.5)

    def forward(self, x: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        x, lower = self.lower(x, None if state is None else state[0])
        x, upper = self.upper(self.dropout(x), None if state is None else state[1])
        return self.dropout(x), torch.stack([lower, upper])
