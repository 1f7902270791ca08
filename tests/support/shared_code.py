"""What the shared code computes, on small models that no paper's file has a part in.

To record it after raising SHARED_CODE, run `python -m support.shared_code` in tests/.
"""

import json
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import get_args

import numpy as np
import torch
from torch import nn

from hypnobench.benchmark.protocol.folds import seed_of_fold
from hypnobench.datasets import simulate_night
from hypnobench.datasets.common.version import SHARED_CODE
from hypnobench.datasets.night import flat_epochs
from hypnobench.datasets.signals.denoising import denoise
from hypnobench.datasets.signals.offsets import without_offsets
from hypnobench.datasets.signals.resampling import resample
from hypnobench.datasets.signals.screening import unusable_epochs
from hypnobench.models import (
    Augmentation,
    EpochNetwork,
    Network,
    Phase,
    SequenceNetwork,
    Stager,
    StatefulNetwork,
    Training,
    layers,
)
from hypnobench.models.kernels.dispatch import using
from hypnobench.models.layers import scaling
from hypnobench.models.layers.attention import EncoderLayer, sinusoids
from hypnobench.models.layers.branches import TwoBranches
from hypnobench.models.networks.segmenting import SegmentingNetwork
from hypnobench.models.recipe import Balancing, Loss
from hypnobench.models.registry.setups import Setup

from support.junk import junk

RECORD = Path(__file__).parents[1] / "fixtures/shared-code.json"
RATE = 32
BRIEF = Phase(passes=3, steps=3, batch=4, lr=0.02, keep="loss", kernels="plain")


@cache
def night(seed):
    """With a flat epoch, an unscored one and one on an offset."""
    made = simulate_night(epochs=300, seed=seed, rate=RATE)
    signal, stages = made.signal[::5].copy(), made.stages[::5].copy()
    signal[3], signal[5], stages[7] = 0, signal[5] + 900, -1
    return replace(made, signal=signal, stages=stages)


class Body(nn.Sequential):
    """Smooth, so that rounding cannot tip a kink."""

    features = 6

    def __init__(self):
        super().__init__(
            layers.Conv(1, 6, 16, 8), layers.BatchNorm(6), nn.GELU(), layers.Dropout(0.2)
        )

    def forward(self, epochs):
        x = super().forward(epochs.reshape(-1, 1, epochs.shape[-1]))
        return x.mean(2).view(*epochs.shape[:-1], -1)


class Windowed(Network):
    recipes = {"paper": (BRIEF,)}

    def __init__(self, rate):
        super().__init__(rate, window=3, context=1)
        self.body, self.classify = Body(), layers.Linear(6, 5)

    def scaling(self, night):
        return scaling.by_epoch(night)

    def forward(self, epochs):
        return self.classify(self.body(epochs))[:, 1:-1]


class Single(EpochNetwork):
    recipes = {"paper": (BRIEF,)}

    def build(self, samples):
        return nn.Sequential(Body(), nn.Flatten(), layers.Linear(6, 5))


class Stateful(StatefulNetwork):
    recipes = {"paper": (replace(BRIEF, sampler="lanes"),)}

    def __init__(self, rate):
        super().__init__(rate, window=4)
        self.body, self.lstm = Body(), layers.LSTM(6, 5, peepholes=True)

    def forward(self, epochs, state=None):
        return self.lstm(self.body(epochs), state)


class Sliding(SequenceNetwork):
    recipes = {"paper": (replace(BRIEF, sampler="sliding"),)}

    def __init__(self, rate):
        super().__init__(rate, window=3)
        self.spectrogram, self.pool = layers.Spectrogram(32, 32, 32), layers.AttentionPool(17, 4)
        self.across, self.classify = layers.Bidirectional(17, 4), layers.Linear(8, 5)

    def encode(self, epochs):
        return self.pool(self.spectrogram(epochs))

    def relate(self, features):
        return self.classify(self.across(features))


class Segmenting(SegmentingNetwork):
    recipes, stretch, margin = {"paper": (BRIEF,)}, 8, 2

    def __init__(self, rate):
        super().__init__(rate, window=3)
        self.down, self.dense = layers.Conv(1, 4, 9), nn.Sequential(layers.Conv(4, 5, 3), nn.GELU())
        self.up, self.classify = nn.ModuleList(), nn.Linear(5, 5)
        self.initialise_as_keras()

    def scaling_by(self, night, sample):
        return scaling.by_quartiles(night, sample)

    def descend(self, epochs):
        return self.down(epochs.flatten(1)[:, None]).tanh(), []

    def forward(self, epochs):
        return self.classify(self.segment(epochs).mT.unflatten(1, epochs.shape[1:]).mean(2))


def trained(model, recipe="paper", **changes):
    stager = Stager.untrained(Setup.of(model, recipe, changes), RATE, seed=1)
    history = stager.fit([night(0), night(1)], [night(2)], Training(seed=1, device="cpu"))
    signal = night(3).signal[:14]
    live = [] if stager.setup.adapts else list(map(stager.stream(), signal[:6]))
    steps = [row[key] for row in history for key in ("loss", "lr")]
    return np.r_[steps, stager.predict(signal)[[0, 3, 5, 13]].ravel(), np.ravel(live[-1:])]


def applied(make, *shape):
    torch.manual_seed(0)
    layer, x = make(), torch.randn(shape)
    y = layer(x)
    return sample(y[0] if isinstance(y, tuple) else y)


def sample(values):
    """Its shape, and a few sums to which every value adds."""
    values = np.asarray(values.detach() if isinstance(values, torch.Tensor) else values, float)
    waves = np.cos(np.arange(1, 5)[:, None] * np.arange(values.size))
    return np.r_[values.shape, waves @ values.ravel() / values.size**0.5]


def ladder(low, high):
    return np.geomspace(low, high, 400, dtype=np.float32)[:, None]


def tuned_dropout():
    with using("float32", torch.device("cpu")):
        return applied(partial(layers.Dropout, 0.3), 4, 50)


AMOUNTS = {"gain": (0.2, 3), "shift": (-9, 9), "offset": (-1, 1), "mask": (5, 20), "noise": (1, 2)}
AMOUNTS |= {"notch": (1, 3), "blank": (0.2, 0.6)}
CHANGES = [
    *({"balancing": each} for each in get_args(Balancing)),
    *({"loss": each} for each in get_args(Loss) if each != "contrastive"),
    {"loss": "contrastive", "part": "body"},
    {"part": "body"},
    *({"class_weights": each} for each in ("sqrt-inverse", "attnsleep")),
    *({"optimiser": each, "weight_decay": 0.5} for each in ("amsgrad", "adamw", "rmsprop", "sgd")),
    *({"schedule": each, "schedule_passes": 1} for each in ("cosine", "plateau", "drop")),
    *({"augment": (Augmentation(kind, *ends, 0.8),)} for kind, ends in AMOUNTS.items()),
    {"sampler": "nights", "shift": 3, "skip": 4},
    {"optimiser": "sgd", "sum_over_length": True, "clip": 0.5, "l2": 0.5},
    {"slow": ("body.*",), "slow_lr": 1e-3, "dropout": False},
    {"frozen": ("body",)},
    {"validate_every": 2, "patience": 1},
    {"adapt": "night"},
    {"denoise": True},
]
WAVE = np.sin(np.arange(3000, dtype=np.float32))
OUTPUTS = {
    "resampling up": lambda: sample(resample(night(0).signal, 100)),
    "resampling down": lambda: sample(resample(night(0).signal, 20)),
    "flat epochs": lambda: [flat_epochs(ladder(1e-3, 1e1) * WAVE).sum()],
    "epochs without EEG": lambda: [
        unusable_epochs(simulate_night(epochs=20).signal / 2**step + junk(kind, 20, 100)).sum()
        for kind in ("white", "ecg")
        for step in (0, 6)
    ],
    "offsets": lambda: sample(without_offsets(ladder(1, 1e3) + 20 * WAVE).mean(axis=1)),
    "seeds of folds": lambda: [seed_of_fold(seed, 1) % 1000 / 1000 for seed in range(3)],
    "denoising": lambda: sample(denoise(night(0).signal)),
    "convolution": partial(applied, partial(layers.Conv, 3, 4, 4, 2, dilation=2), 2, 3, 21),
    "upsampling": partial(applied, partial(layers.UpConv, 3, 4, 4), 2, 3, 9),
    "pooling": partial(applied, partial(layers.MaxPool, 4, 3), 2, 3, 20),
    "block": partial(applied, partial(layers.ConvBlock, 3, 4, 3, norm=False, pool=2), 2, 3, 9),
    "branches": partial(applied, partial(TwoBranches, RATE), 3, 30 * RATE),
    "lstm with relu": partial(applied, partial(layers.LSTM, 3, 4, activation="relu"), 2, 9, 3),
    "transformer": partial(applied, partial(EncoderLayer, 8, 2, 6), 2, 5, 8),
    "positions": lambda: sample(sinusoids(torch.arange(9), 8)),
    "tuned dropout": tuned_dropout,
    **{m.__name__: partial(trained, m) for m in (Single, Stateful, Sliding, Segmenting)},
    **{
        ", ".join(f"{k}={v}" for k, v in c.items()): partial(trained, Windowed, **c)
        for c in CHANGES
    },
}

if __name__ == "__main__":
    earlier = json.loads(RECORD.read_text()) if RECORD.exists() else {"version": 0}
    kept = earlier["outputs"] if earlier["version"] == SHARED_CODE else {}  # never overwritten
    outputs = {name: [float(f"{x:.5g}") for x in make()] for name, make in OUTPUTS.items()} | kept
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(outputs[name])}" for name in OUTPUTS)
    RECORD.write_text(f'{{"version": {SHARED_CODE}, "outputs": {{\n{lines}\n}}}}\n')
