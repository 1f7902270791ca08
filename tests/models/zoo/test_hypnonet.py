from itertools import pairwise

import numpy as np
import pytest
import torch
from scipy.signal import spectrogram

from hypnobench.datasets import InputError, simulate_night
from hypnobench.models import Stager, Training
from hypnobench.models.registry.setups import Setup
from hypnobench.models.zoo.hypnonet import BANDS, EDGES, USUAL_SLOPE

NIGHT = simulate_night(epochs=90, seed=2)
SIGNAL = NIGHT.signal.copy()
SIGNAL[[0, 40]] = 0


def untrained(**changes):
    return Stager.untrained(Setup.of("hypnonet", "quick", changes), 100)


def test_it_is_small():
    assert untrained().model.count_parameters() < 500_000


def test_its_features_are_scipys_band_powers_against_the_mean_of_the_usable_epochs():
    hertz, _, power = spectrogram(SIGNAL[1:40].astype(float), 100, "hann", 200, 100)
    bands = [(low <= hertz) & (hertz < high) for low, high in pairwise(EDGES)]
    logs = np.log(np.stack([power[:, band].mean(1) for band in bands], axis=-1))
    mean = logs.mean((0, 1))
    shape = mean + USUAL_SLOPE * np.log(np.add(EDGES[:-1], 1))

    network, given = untrained().model, {}
    network.within.first.register_forward_pre_hook(lambda _, x: given.update(frames=x[0].mT))
    network.within.night.register_forward_pre_hook(lambda _, x: given.update(night=x[0]))
    network.predict(SIGNAL[:41])
    assert np.abs(given["frames"][1:40].numpy() - (logs - mean).clip(-8, 8)).mean() < 2e-3
    np.testing.assert_allclose(given["night"][5, :BANDS], (shape - shape.mean()) / 2, atol=5e-3)
    np.testing.assert_allclose(given["night"][5, BANDS:], logs.mean(1).std(0), atol=5e-3)
    assert not given["frames"][[0, 40]].any()


@pytest.mark.parametrize("causal", [False, True])
def test_it_is_taught_on_excerpts_as_if_each_were_a_whole_recording(causal, monkeypatch):
    monkeypatch.setattr("hypnobench.models.zoo.hypnonet.PARTS", (3,))
    network = untrained(excerpts=True, causal=causal).model.eval()
    with torch.no_grad():
        logits, _ = network.teach(network.precompute(torch.tensor(SIGNAL))[None], None, None)
    alone = np.concatenate([network.predict(part) for part in np.split(SIGNAL, 3)])
    np.testing.assert_allclose(logits[0].softmax(-1), alone, atol=1e-5)


@pytest.mark.parametrize("gain", [0.01, -1, 300])
def test_gain_and_polarity_change_nothing(gain):
    stager = untrained(excerpts=True)
    np.testing.assert_allclose(stager.predict(SIGNAL * gain), stager.predict(SIGNAL), atol=1e-4)


def test_when_causal_it_streams_what_it_predicts():
    stager = untrained(causal=True, excerpts=True)
    assert stager.model.lookahead == 0
    np.testing.assert_allclose(
        list(map(stager.stream(), SIGNAL)), stager.predict(SIGNAL), atol=1e-5
    )


def test_otherwise_it_streams_what_it_predicts_for_the_night_so_far():
    stager = untrained()
    live = list(map(stager.stream(), SIGNAL))
    for epoch in (0, 1, 20, 89):
        np.testing.assert_allclose(live[epoch], stager.predict(SIGNAL[: epoch + 1])[-1], atol=1e-5)


@pytest.mark.parametrize("change", [{"shift": 3}, {"augment": "gain:0.5:2"}])
def test_changes_to_the_signal_are_refused_since_they_would_hit_the_features(change):
    with pytest.raises(InputError, match="computed once"):
        untrained(**change).fit([NIGHT], [], Training())
