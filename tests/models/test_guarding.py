"""A dead stretch spoils neither the rest of its night nor training."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark
from hypnobench.datasets import Dataset, load, simulate_night
from hypnobench.models import Model, Stager, load_weights
from hypnobench.models.registry.setups import Setup

from support.corpora import tones
from support.junk import KINDS, junk
from support.runs import Centroids
from support.serving import spectral

NIGHT = simulate_night(epochs=240, seed=5)
GOOD, DEAD = NIGHT.signal[:24], junk("ecg", 24, 100)


class Scaled(Model):
    """Anyone's model, which measures each epoch against the night so far."""

    lookahead = None

    def fit(self, train, validation, training):
        self.nights = train

    def predict(self, signal):
        sizes = signal.std(axis=1)
        odds = (sizes * np.arange(1, len(sizes) + 1) / sizes.cumsum())[:, None] ** np.arange(5)
        return odds / odds.sum(axis=1, keepdims=True)

    def to_arrays(self):
        return {}


@cache
def weights(name):
    return spectral() if name == "spectral" else load_weights(name)


@pytest.fixture(scope="module")
def night(real_data):
    return load(data=real_data / "ucd").at_rate(100).nights[0]


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        *((name, KINDS) for name in ("hypnonet-sim", "hypnonet-sim2")),
        ("spectral", ["dead", "loose"]),
        pytest.param("yasa", ["dead"], marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("dead", [slice(411, None), slice(205)], ids=["last half", "first quarter"])
def test_the_rest_of_a_real_night_is_staged_as_if_the_dead_part_were_cut_off(
    night, name, kinds, dead
):
    rest = np.ones(len(night.stages), bool)
    rest[dead] = False
    cut_off = cohen_kappa_score(
        night.stages[rest], weights(name).predict(night.signal[rest]).argmax(1)
    )
    for kind in kinds:
        signal = night.signal.copy()
        signal[dead] = junk(kind, (~rest).sum(), 100)
        stages = weights(name).predict(signal).argmax(1)[rest]
        assert cohen_kappa_score(night.stages[rest], stages) == pytest.approx(cut_off, abs=0.05), (
            kind
        )


@pytest.mark.parametrize(
    ("model", "changes"), [(Scaled, {}), ("utime", {}), ("deepsleepnet-cnn", {"adapt": "night"})]
)
def test_any_model_that_measures_the_night_never_sees_the_dead_part(model, changes):
    stager = Stager.untrained(Setup.of(model, "quick", changes), 100)
    expected = stager.predict(GOOD)
    found = stager.predict(np.concatenate([DEAD[:5], GOOD[:10], DEAD, GOOD[10:]]))
    np.testing.assert_allclose(np.r_[found[5:15], found[39:]], expected, atol=1e-6)
    assert (found[15:39] == found[14]).all()


@pytest.mark.parametrize("name", ["hypnonet-sim2-live", "spectral", Scaled])
def test_nor_does_it_live(name):
    stager = weights(name) if isinstance(name, str) else Stager.untrained(Setup.of(name), 100)
    rows = [
        list(map(stager.stream(), np.concatenate([GOOD[:12], between, GOOD[12:]])))[-12:]
        for between in (DEAD, 0 * DEAD)
    ]
    np.testing.assert_allclose(*rows, atol=1e-6)


def test_training_learns_nothing_from_epochs_without_eeg(caplog):
    spoilt = replace(NIGHT, signal=np.concatenate([NIGHT.signal[:216], DEAD]))
    noise = replace(NIGHT, id="n", subject="n", signal=junk("hum", 240, 100))
    stager = benchmark.train(Scaled, Dataset.from_nights([spoilt, noise]))
    taught = {night.id: night for night in stager.model.nights}
    assert taught[NIGHT.id].signal.std(axis=1).max() == NIGHT.signal[:216].std(axis=1).max()
    assert (taught["n"].stages == -1).all()
    assert sum(stager.trained_on.stages.values()) == pytest.approx(216, abs=2)


def test_in_a_run_every_scored_epoch_counts_and_a_night_of_noise_is_named(tmp_path, caplog):
    nights = [simulate_night(epochs=240, seed=seed) for seed in range(3)]
    nights[2] = replace(nights[2], signal=junk("white", 240, 100))
    dataset = Dataset.from_nights(nights)
    assert benchmark.run("spectral", dataset, results=tmp_path)["epochs"].item() == 720
    assert any(nights[2].id in each and "hold no EEG" in each for each in dataset.warnings)


def test_a_signal_that_is_no_eeg_throughout_can_still_be_learnt(tmp_path, caplog):
    stages = np.arange(50, dtype=np.int8) % 5
    signal = tones(stages, 100).reshape(50, -1) * (1 + stages[:, None])
    night = replace(NIGHT, signal=signal.astype(np.float32), stages=stages)
    benchmark.train(Centroids, Dataset.from_nights([night]), out=tmp_path / "w.safetensors")
    assert "do not look like EEG" in caplog.text
    stager = Stager.load(tmp_path / "w.safetensors", Centroids)
    assert np.array_equal(stager.predict(night.signal).argmax(1), stages)
