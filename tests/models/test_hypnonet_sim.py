"""The weights that come with the package. The real nights here are their development data."""

import json

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import InputError, load, simulate_night
from hypnobench.datasets.signals.resampling import resample
from hypnobench.models import load_weights
from hypnobench.models.pretrained.hypnonet_sim import FILE

ALONE = "trained on simulated data alone"


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def kappa(nights, change=lambda signal: signal):
    stager = load_weights("hypnonet-sim")
    truth = np.concatenate([night.stages for night in nights])
    stages = [stager.predict(resample(change(night.signal), 100)).argmax(1) for night in nights]
    return cohen_kappa_score(truth[truth >= 0], np.concatenate(stages)[truth >= 0])


def test_they_are_small_and_have_seen_the_wide_simulator_alone():
    stager = load_weights("hypnonet-sim")
    assert FILE.stat().st_size < 2_000_000
    assert [(each.dataset, each.simulated) for each in stager.seen] == [
        ("simulated-wide-2000", True)
    ]
    assert (stager.setup.recipe, stager.setup.changes) == ("pretrain", {})


def test_the_simulator_still_makes_the_people_whom_they_learnt_from():
    with pytest.raises(InputError, match="have seen everyone"):
        benchmark.test("hypnonet-sim", "simulated-wide-3")


def test_they_stage_the_other_simulators_nights():
    assert kappa([simulate_night(epochs=480, seed=seed) for seed in range(3)]) > 0.8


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
        done = bench("run", "--model", "hypnonet", "--init", "hypnonet-sim", *brief, *options)
        assert ALONE in done.err
        return read_runs(str(len(options)))[0].manifest.phases[0]["lr"]

    assert rate() == 2e-4
    assert rate("--set", "lr=0.01") == 0.01
    assert rate("--recipe", "common", "--seed", 0) == 1e-3
