"""Which epochs are taken for no EEG."""

import json
from dataclasses import replace

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnobench.datasets import Dataset, inspect, load, simulate_night
from hypnobench.datasets.signals import screening
from hypnobench.datasets.signals.resampling import resample
from hypnobench.datasets.signals.screening import Screen, unusable_epochs

from support.junk import KINDS, junk
from support.runs import write_folder

NIGHT = simulate_night(epochs=60, seed=3)
MIXED = np.concatenate(
    [NIGHT.signal[:8], junk("pink", 8, 100), NIGHT.signal[8:12], junk("ecg", 2, 100)]
)


@pytest.fixture(scope="module")
def real(real_data):
    nights = load(data=real_data / "ucd").nights + load(data=real_data / "sleep-edf/excerpt").nights
    return [night.signal[night.stages >= 0] for night in nights]


@pytest.mark.parametrize("rate", [100, 128, 256])
@pytest.mark.parametrize("kind", KINDS)
def test_what_is_no_eeg_is_found(kind, rate):
    assert unusable_epochs(junk(kind, 100, rate)).mean() >= 0.95


@pytest.mark.parametrize(
    "change",
    [
        lambda x, t: x,
        lambda x, t: resample(x, 64),
        lambda x, t: x / 50,
        lambda x, t: x + 2000 * np.sin(2 * np.pi * 49.9 * t),
        lambda x, t: x + 10_000 + 3 * t,
        lambda x, t: x + junk("white", len(x), x.shape[1] // 30) / 6,
        lambda x, t: x + junk("ecg", len(x), x.shape[1] // 30) / 30,
    ],
    ids=["as it is", "at 64 Hz", "faint", "under hum", "on a drift", "in noise", "with heartbeats"],
)
def test_real_eeg_is_kept(real, change):
    for signal in real:
        time = np.arange(signal.size).reshape(signal.shape) * 30 / signal.shape[1]
        assert unusable_epochs(change(signal, time).astype(np.float32)).mean() <= 0.01


def test_the_leads_of_a_real_polysomnogram_are_told_apart(real_data):
    signals = edfio.read_edf(real_data / "formats/edf/subject1.edf").signals
    found = {
        each.label: unusable_epochs(1e6 * each.data.reshape(4, -1).astype(np.float32)).mean()
        for each in signals
        if each.label in ("C3-M2", "C4-M1", "F3-M2", "F4-M1", "O1-M2", "O2-M1", "E1-M2", "ECG")
    }
    assert found.pop("ECG") == 1
    assert list(found.values()) == [0] * 7


def test_a_restless_wake_epoch_is_eeg():
    bursts = np.repeat(np.random.default_rng(0).lognormal(0, 1.5, (60, 10)), 300, axis=1)
    assert not unusable_epochs(NIGHT.signal + junk("white", 60, 100) * bursts.astype("f4")).any()


def test_the_constants_are_those_of_gaussian_noise():
    noise = np.concatenate([junk(kind, 300, 100) for kind in ("white", "pink", "brown")])
    found = screening._liveliness(screening._spectra(noise))
    assert found.mean(axis=0) == pytest.approx(screening.IN_NOISE, abs=0.05)
    assert found.std(axis=0) == pytest.approx(screening.DEVIATIONS, rel=0.1)


@given(st.sets(st.integers(1, len(MIXED) - 1), max_size=6))
def test_it_says_the_same_however_the_epochs_arrive(cuts):
    screen, whole = Screen(), unusable_epochs(MIXED)
    assert whole[10:16].all() and not whole[:8].any()
    assert np.array_equal(np.concatenate([*map(screen, np.split(MIXED, sorted(cuts)))]), whole)


def test_inspect_counts_them_and_loading_warns(bench, tmp_path):
    night = replace(NIGHT, signal=np.concatenate([NIGHT.signal[:40], junk("ecg", 20, 100)]))
    assert inspect(Dataset.from_nights([night]))["unusable"].item() == 20
    outcome = bench("inspect", "--data", write_folder(tmp_path / "lab", [night]), "--json")
    assert json.loads(outcome.out)["unusable"] == 20
    assert "20 of 60 epochs hold no EEG" in outcome.err
