"""Overlapping windows in staging, and epochs that are shown in front of a window."""

import numpy as np
import pytest
import torch
from scipy.special import log_softmax, softmax
from torch import nn

from hypnobench.models import Network, SequenceNetwork

SIGNAL = np.random.default_rng(0).normal(size=(230, 30)).astype("f")


class Mixing(SequenceNetwork):
    def __init__(self, rate=1):
        super().__init__(rate, window=4)
        self.encoder, self.mix = nn.Linear(30, 3), nn.Linear(12, 20)

    def encode(self, epochs):
        return self.encoder(epochs)

    def relate(self, features):
        return self.mix(features.flatten(1)).view(-1, 4, 5)


@pytest.mark.parametrize("epochs", [1, 3, 4, 5, 9, 230])
def test_an_epoch_gets_the_mean_log_probability_of_the_windows_that_hold_it(epochs):
    network, votes = Mixing(), [[] for _ in range(epochs)]
    for start in range(max(epochs - 3, 1)):
        window = SIGNAL[:epochs].take(range(start, start + 4), 0, mode="clip")
        logits = network(torch.tensor(window)[None])[0].detach().numpy()
        for place, row in enumerate(logits[: epochs - start]):
            votes[start + place].append(log_softmax(row))
    expected = softmax([np.mean(each, 0) for each in votes], 1)
    np.testing.assert_allclose(network.predict(SIGNAL[:epochs]), expected, atol=1e-6)


class Causal(Network):
    def __init__(self, rate=1):
        super().__init__(rate, before=2)
        self.classify = nn.Linear(90, 5)

    def forward(self, epochs):
        return self.classify(epochs.flatten(1))[:, None]


@pytest.mark.parametrize("model", [Mixing, Causal])
def test_live_staging_gives_the_last_epoch_of_the_night_so_far(model):
    network = model()
    expected = [network.predict(SIGNAL[:end])[-1] for end in range(1, 9)]
    np.testing.assert_allclose(list(map(network.stream(), SIGNAL[:8])), expected, atol=1e-6)


def test_epochs_before_the_window_are_the_earlier_ones_and_then_the_first_again():
    network = Causal()
    rows = torch.tensor(SIGNAL[[[0, 0, 0], [0, 0, 1], [0, 1, 2], [1, 2, 3]]])
    expected = network(rows)[:, 0].softmax(1).detach()
    np.testing.assert_allclose(network.predict(SIGNAL[:4]), expected, atol=1e-6)
    assert network.lookahead == 0
