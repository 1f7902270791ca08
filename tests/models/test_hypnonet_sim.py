"""The weights that come with the package. The real nights here are their development data."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import InputError, load, simulate_night
from hypnobench.datasets.signals.resampling import resample
from hypnobench.models import load_weights
from hypnobench.models.pretrained import hypnonet_sim

NAMES = ["hypnonet-sim", "hypnonet-sim2", "hypnonet-sim2-live"]
ALONE = "trained on simulated data alone"


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def kappa(nights, change=lambda signal: signal, name="hypnonet-sim", piece=10_000):
    """With each night cut into pieces of so many epochs, which are staged alone."""
    stager, truth = load_weights(name), np.concatenate([night.stages for night in nights])
    signals = [resample(change(night.signal), 100) for night in nights]
    pieces = [each[at : at + piece] for each in signals for at in range(0, len(each), piece)]
    stages = np.concatenate([stager.predict(each).argmax(1) for each in pieces])
    return cohen_kappa_score(truth[truth >= 0], stages[truth >= 0])


@pytest.mark.parametrize("name", NAMES)
def test_they_are_small_and_have_seen_the_wide_simulator_alone(name):
    stager = load_weights(name)
    assert Path(hypnonet_sim.__file__).with_name(f"{name}.safetensors").stat().st_size < 2_000_000
    [source] = stager.seen
    assert source.simulated and source.dataset.startswith("simulated-wide")
    assert (stager.model.lookahead == 0) == name.endswith("live")


def test_the_simulator_still_makes_the_people_whom_they_learnt_from():
    with pytest.raises(InputError, match="have seen everyone"):
        benchmark.test("hypnonet-sim2", "simulated-wide-3")


@pytest.mark.parametrize("name", NAMES)
def test_they_stage_the_other_simulators_nights(name):
    assert kappa([simulate_night(epochs=480, seed=seed) for seed in range(3)], name=name) > 0.7


def test_the_second_weights_stage_real_nights_whole_and_in_pieces(real_data):
    nights = load(data=real_data / "ucd").nights
    for piece, stated in {10_000: 0.831, 120: 0.713, 40: 0.693}.items():
        assert kappa(nights, name="hypnonet-sim2", piece=piece) == pytest.approx(stated, abs=0.005)
    [excerpt] = load(data=real_data / "sleep-edf/excerpt").nights
    stages = load_weights("hypnonet-sim2").predict(excerpt.signal).argmax(1)
    assert np.mean(stages[excerpt.stages == 3] == 3) > 0.5


def test_they_stage_real_nights_at_any_gain_polarity_and_rate(real_data):
    nights = load(data=real_data / "ucd").nights
    assert (clean := kappa(nights)) == pytest.approx(0.821, abs=0.003)
    for gain in (0.25, 4, -1):
        assert kappa(nights, lambda x, gain=gain: x * gain) == pytest.approx(clean, abs=0.002)
    for rate in (64, 512):
        assert kappa(nights, lambda x, rate=rate: resample(x, rate)) == pytest.approx(
            clean, abs=0.03
        )


def test_every_use_says_what_they_learnt_from_and_nothing_else_is_warned_of(bench, real_data):
    scored = bench("score", real_data / "ucd/ucddb018.edf", "--weights", "hypnonet-sim", "--json")
    [warning] = json.loads(scored.out)[0]["warnings"]
    assert ALONE in warning and ALONE in scored.err and "has changed" not in scored.err

    tested = bench("test", "--weights", "hypnonet-sim", "--data", real_data / "ucd", "--json")
    assert ALONE in tested.err
    marks = json.loads(tested.out)[0]["marks"]
    assert "simulated-training" in marks and not [mark for mark in marks if "leak" in mark]


@pytest.mark.slow
def test_training_on_from_them_is_gentle_unless_told_otherwise(bench):
    def rate(*options):
        brief = ["--set", "passes=1", "--set", "steps=1", "--fold", 0, "--results", len(options)]
        done = bench("run", "--model", "hypnonet", "--init", "hypnonet-sim2", *brief, *options)
        assert ALONE in done.err
        return read_runs(str(len(options)))[0].manifest.phases[0]["lr"]

    assert rate() == 2e-4
    assert rate("--set", "lr=0.01") == 0.01
    assert rate("--recipe", "common", "--seed", 0) == 1e-3
