"""Measuring what layers normalise by: on the training nights, or on the night that is staged."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm

from hypnobench.datasets.night import UNSCORED, Signal
from hypnobench.models.layers.spectrogram import Spectrogram
from hypnobench.models.training.samplers import ScaledNight
from hypnobench.models.training.trainable import Trainable

T = TypeVar("T", bound=Trainable)

FEWEST_EPOCHS = 10
MOST_EPOCHS = 1000  # a longer night is sampled, as all must be in memory at once


def batch_norms(network: nn.Module) -> list[_BatchNorm]:
    return [layer for layer in network.modules() if isinstance(layer, _BatchNorm)]


def measure(network: Trainable, norms: list[_BatchNorm], batches: Iterable[Tensor]) -> None:
    """Set the statistics to their mean over the batches, without dropout and without labels."""
    network.eval()
    momenta = {norm: norm.momentum for norm in norms}
    with torch.no_grad():
        for count, epochs in enumerate(batches, 1):
            for norm in momenta:
                norm.train().momentum = 1 / count
            hidden = torch.full((len(epochs), network.window), UNSCORED, device=epochs.device)
            network.teach(epochs, hidden, None)
    for norm, momentum in momenta.items():
        norm.eval().momentum = momentum


def measure_spectra(network: Trainable, nights: Sequence[ScaledNight]) -> None:
    """On the scored epochs, as the network is given them."""
    for layer in network.modules():
        if isinstance(layer, Spectrogram):
            scored = (night.read(np.flatnonzero(night.stages != UNSCORED)) for night in nights)
            layer.measure(map(torch.from_numpy, scored))


def adapted(network: T, signal: Signal) -> T:
    """A twin that shares the network's parameters, with the statistics of this night.

    A night of too few epochs keeps the pooled statistics.
    """
    if len(signal) < FEWEST_EPOCHS:
        return network
    count = max(2, min(len(signal), MOST_EPOCHS) // (network.window + network.epochs_before))
    starts = torch.linspace(0, len(signal) - network.window, count).round().long()
    within = torch.arange(
        -network.context - network.epochs_before, network.window + network.context
    )
    chosen = (starts[:, None] + within) % len(signal)

    night = torch.tensor(signal, dtype=torch.float32, device=network.device)
    twin = deepcopy(network, {id(weight): weight for weight in network.parameters()})
    measure(twin, batch_norms(twin), [network._given(night)[chosen]])
    return twin
