"""Nights that are staged side by side get what each would get alone."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils.flop_counter import FlopCounterMode

from hypnobench.datasets import simulate_night
from hypnobench.models import Model, Stager, StatefulNetwork
from hypnobench.models.contract import DivergedError
from hypnobench.models.registry.setups import Setup
from hypnobench.models.stager import stage_together

from support.networks import lively


class PairOfStates(StatefulNetwork):
    def __init__(self, rate):
        super().__init__(rate, window=4)
        self.lookback = None
        self.lstm = nn.LSTM(30, 5, batch_first=True)

    def forward(self, epochs, state=None):
        return self.lstm(epochs[..., ::100] / 20, state)


def staggered(stager, nights):
    """Each night begins an epoch after the one before it."""
    streams, rows = [stager.model.stream() for _ in nights], [[] for _ in nights]
    for now in range(len(nights[0]) + len(nights) - 1):
        going = [n for n, night in enumerate(nights) if 0 <= now - n < len(night)]
        epochs = [nights[n][now - n] for n in going]
        staged = stage_together(stager, [streams[n] for n in going], epochs, "float32")
        for n, row in zip(going, staged, strict=True):
            rows[n].append(row)
    return rows


@pytest.mark.parametrize(
    "model", ["tsinalis", "cnn-lstm", "tinysleepnet", "sleeptransformer", PairOfStates]
)
def test_each_epoch_is_staged_as_the_last_of_the_night_so_far(model):
    network = lively(model) if isinstance(model, str) else model(100)
    nights = [simulate_night(epochs=7, seed=seed).signal for seed in range(3)]
    rows = staggered(Stager(Setup.of(model), network), nights)
    expected = [list(map(Model.stream(network), night)) for night in nights]
    np.testing.assert_allclose(rows, expected, atol=2e-5)
    assert np.abs(np.subtract(rows[0], rows[1])).max() > 1e-3


def test_a_live_epoch_costs_one_window_however_long_the_night_is():
    network = Setup.of("sleepyco", "paper", {"length": 3}).build(100)
    stream, night = network.stream(), simulate_night(epochs=3).signal
    work, rows = [], []
    for epoch in night:
        with FlopCounterMode(display=False) as counter:
            rows.append(stream(epoch))
        work.append(counter.get_total_flops())
    assert work[0] == work[-1] > 0
    np.testing.assert_allclose(rows, network.predict(night), atol=2e-5)


def test_a_u_net_scales_each_night_by_its_own_quartiles():
    stager = Stager(Setup.of("utime"), lively("utime"))
    nights = [gain * simulate_night(epochs=2, seed=gain).signal for gain in (1, 5)]
    expected = [list(map(stager.stream(), night)) for night in nights]
    np.testing.assert_allclose(staggered(stager, nights), expected, atol=2e-5)


def test_one_nights_failure_spares_the_others():
    class Touchy(PairOfStates):
        def forward(self, epochs, state=None):
            return super().forward(torch.where(epochs.abs() > 900, torch.nan, epochs), state)

    stager, epoch = Stager.untrained(Setup.of(Touchy), 100), simulate_night(epochs=1).signal[0]
    streams = [stager.model.stream(), stager.model.stream()]
    failed, row = stage_together(stager, streams, [1000 * epoch, epoch], "float32")
    assert isinstance(failed, DivergedError)
    np.testing.assert_allclose(row, stager.stream()(epoch), atol=1e-6)
