"""Recordings from a DC-coupled amplifier."""

from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from scipy.signal import detrend

from hypnobench.datasets import simulate_night
from hypnobench.datasets.signals.offsets import without_offsets
from hypnobench.datasets.signals.quality import review
from hypnobench.models import Stager, Training
from hypnobench.models.networks.onnx import write_onnx
from hypnobench.models.registry.setups import Setup

NIGHT = simulate_night(epochs=20, seed=1)
LEVEL = detrend(NIGHT.signal)
DRIFT = np.linspace(0, 2000, NIGHT.signal.size, dtype="f").reshape(NIGHT.signal.shape)
COUPLED = NIGHT.signal + 20_000 + DRIFT


def tsinalis():
    changes = {"passes": 1, "steps": 3, "lr": 1e-4, "kernels": "float32"}
    return Stager.untrained(Setup.of("tsinalis", changes=changes), 100)


@pytest.mark.parametrize("offset", [200, -10_000, 20_000 + DRIFT], ids=["small", "large", "drift"])
def test_an_offset_is_removed_as_scipy_detrends(offset):
    np.testing.assert_allclose(without_offsets(NIGHT.signal + offset), LEVEL, atol=0.02)


def test_ordinary_epochs_stay_as_they_are_even_with_an_artefact():
    signal = NIGHT.signal.copy()
    signal[3, :600] = 3000  # six seconds at the amplifier's limit
    assert without_offsets(signal) is signal
    signal[5] += 10_000
    np.testing.assert_array_equal(np.delete(without_offsets(signal), 5, 0), np.delete(signal, 5, 0))


def test_training_scoring_live_staging_and_onnx_all_do_without_it(tmp_path):
    clean, coupled = tsinalis(), tsinalis()
    for stager, signal in ((clean, LEVEL), (coupled, COUPLED)):
        stager.fit([replace(NIGHT, signal=signal)], [], Training())
    expected = clean.predict(LEVEL)
    np.testing.assert_allclose(coupled.predict(LEVEL), expected, atol=0.01)
    np.testing.assert_allclose(clean.predict(COUPLED), expected, atol=1e-3)
    live = [list(map(clean.stream(), signal)) for signal in (LEVEL, COUPLED)]
    np.testing.assert_allclose(*live, atol=1e-3)
    write_onnx(clean.model, tmp_path / "w.onnx")
    [exported] = onnxruntime.InferenceSession(tmp_path / "w.onnx").run(None, {"signal": COUPLED})
    np.testing.assert_allclose(exported, expected, atol=1e-3)


def test_an_offset_is_reported():
    assert review(NIGHT.signal) == []
    [warning] = review(NIGHT.signal - 10_000)
    assert "offset of about 10,000 uV" in warning
