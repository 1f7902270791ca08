from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import signal as scipy_signal

from hypnobench.datasets import simulate_night
from hypnobench.models import Stager, Training
from hypnobench.models.kernels.dispatch import using
from hypnobench.models.layers import Spectrogram
from hypnobench.models.registry.setups import Setup

NIGHT = simulate_night(epochs=30, seed=1)


def scipys(epochs):
    window = scipy_signal.windows.hamming(200, sym=True)
    *_, spectra = scipy_signal.spectrogram(
        epochs.astype(float),
        100,
        window,
        200,
        100,
        256,
        False,
        scaling="spectrum",
        mode="magnitude",
    )
    return 20 * np.log10(spectra * window.sum()).swapaxes(1, 2)


@pytest.mark.parametrize("kernels", ["plain", "auto"])
def test_it_is_scipys_spectrogram_in_decibels(kernels):
    with using(kernels, torch.device("cpu")):
        ours = Spectrogram()(torch.tensor(NIGHT.signal))
    assert ours.shape == (30, 29, 129)
    np.testing.assert_allclose(ours, scipys(NIGHT.signal), atol=0.02)


def test_a_flat_epoch_has_a_floor():
    assert Spectrogram()(torch.zeros(3000)).unique().tolist() == pytest.approx([-60])


def test_the_statistics_are_the_scored_training_epochs_and_are_saved(tmp_path):
    stages = NIGHT.stages.copy()
    stages[20:] = -1
    loud = replace(NIGHT, signal=100 * NIGHT.signal)
    stager = Stager.untrained(Setup.of("seqsleepnet", changes={"passes": 1, "steps": 1}), 100)
    stager.fit([replace(NIGHT, stages=stages)], [loud], Training())
    stager.save(tmp_path / "w")
    layer = Stager.load(tmp_path / "w").model.spectrogram
    frames = scipys(NIGHT.signal[:20]).reshape(-1, 129)
    np.testing.assert_allclose(layer.mean, frames.mean(0), atol=1e-3)
    np.testing.assert_allclose(layer.deviation, frames.std(0), atol=1e-3)
    standard = layer(torch.tensor(NIGHT.signal[:20])).flatten(0, 1)
    np.testing.assert_allclose(standard.std(0, correction=0), 1, atol=1e-3)
    np.testing.assert_allclose(standard.mean(0), 0, atol=1e-3)
