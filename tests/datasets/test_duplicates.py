"""Knowing a recording again, and never taking one for another."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from hypnobench import datasets
from hypnobench.datasets import Dataset, simulate_night
from hypnobench.datasets.duplicates import prints_by_subject, recognise
from hypnobench.datasets.signals.resampling import resample
from hypnobench.models import Stager, Training
from hypnobench.models.registry.setups import Setup
from hypnobench.models.weights import read_weights

from support.runs import Centroids, renamed, toy_dataset, toy_night
from support.serving import night_of

NIGHT, OTHER = night_of(epochs=480, seed=1), night_of(epochs=480, seed=2)
FIXTURE = Path(__file__).parents[1] / "fixtures/across/seen.safetensors"


def is_known(night, original=NIGHT):
    return bool(recognise(prints_by_subject([original]), [renamed(night, "someone")]))


def cut(night, part):
    return replace(night, signal=night.signal[part], stages=night.stages[part])


def at_64_hertz(night):
    signal = resample_poly(night.signal.ravel(), 64, round(night.rate))
    return replace(night, rate=64, signal=signal.reshape(len(night.stages), -1))


RESCORED = replace(NIGHT, stages=OTHER.stages)
OTHER_CHANNEL = replace(NIGHT, signal=OTHER.signal)
COPIES = {
    "rescored": RESCORED,
    "rescored, at another rate": at_64_hertz(RESCORED),
    "rescored, inverted and offset": replace(RESCORED, signal=500 - 4 * NIGHT.signal),
    "rescored, in whole microvolts": replace(RESCORED, signal=NIGHT.signal.round()),
    "rescored, an excerpt": cut(RESCORED, slice(101, 171)),
    "another channel": OTHER_CHANNEL,
    "another channel, trimmed": cut(OTHER_CHANNEL, slice(17, -33)),
}


@pytest.mark.parametrize("copy", COPIES)
def test_a_copy_is_known(copy):
    assert is_known(COPIES[copy])


def test_a_whole_night_is_known_from_its_excerpt():
    assert is_known(NIGHT, cut(RESCORED, slice(200, 204)))


def test_other_nights_are_not_known_though_of_the_same_person():
    nights = [toy_night(subject, 1, 200) for subject in range(60)]
    later = [toy_night(subject, 2, 200) for subject in range(60)]
    assert recognise(prints_by_subject([*nights, NIGHT]), [*later, OTHER]) == set()


def test_flat_lines_test_signals_and_templates_tell_of_nobody():
    stages = np.resize(np.repeat([0, 1, 2, 3, 2, 4], [9, 4, 20, 15, 7, 12]), 480).astype(np.int8)
    square = np.sign(np.sin(np.arange(3000) / 7), dtype=np.float32)
    tone = 40 * np.sin(np.arange(480 * 3000) * 1.1).reshape(480, -1).astype(np.float32)
    for signal in (np.zeros_like(NIGHT.signal), np.tile(square, (480, 1)), tone):
        blank = replace(NIGHT, signal=signal, stages=stages)
        assert not is_known(blank, blank)
    alike = [renamed(NIGHT, name) for name in "abc"]
    assert not recognise(prints_by_subject(alike), [OTHER_CHANNEL])
    assert len(recognise(prints_by_subject(alike), [NIGHT])) == 3


def test_real_hypnograms_are_each_known_and_never_confused(real_data):
    nights = []
    for path in sorted((real_data / "sleep-edf/hypnograms").glob("*.edf"))[::4]:
        stages = datasets.read_hypnogram(path).stages
        flat = np.zeros((len(stages), 30), np.float32)
        nights.append(datasets.Night(id="n", subject=path.stem, rate=1, signal=flat, stages=stages))
    trimmed = [cut(n, datasets.dataset.sleep_period(n.stages, 0)) for n in nights]
    found = recognise(prints_by_subject(nights), trimmed)
    assert found == {(night.subject, night.subject) for night in nights}


def test_weights_are_the_same_whatever_the_people_are_called(tmp_path):
    """So they cannot hold an id, a hash of one, or the order of the ids."""
    nights = toy_dataset(4).nights
    for name, people in {"a": nights, "b": map(renamed, nights[::-1], "wxyz")}.items():
        stager = Stager.untrained(Setup.of(Centroids), 10)
        stager.fit(list(people), [], Training())
        stager.save(tmp_path / name)
    [first], [second] = (read_weights(tmp_path / name)[0].seen for name in "ab")
    assert first == second
    assert len(set(first.people)) == 4
    assert "seen" not in stager.card.model_dump()


def test_stored_prints_keep_their_meaning():
    [source] = Stager.load(FIXTURE).seen
    for copy in (RESCORED, OTHER_CHANNEL):
        assert recognise(dict(enumerate(source.people)), [copy])
    assert not recognise(dict(enumerate(source.people)), [OTHER])


@pytest.mark.parametrize(
    "change",
    [
        lambda night: {"signal": night.signal[1:], "stages": night.stages[1:]},
        lambda night: {"signal": night.signal * np.float32(1.7)},
        lambda night: {"signal": -night.signal, "stages": night.stages[::-1]},
        lambda night: {"signal": resample(night.signal, 128), "rate": 128},
    ],
    ids=["one epoch shorter", "another gain", "another polarity and scorer", "another rate"],
)
def test_a_changed_copy_is_a_duplicate_within_a_dataset_as_it_is_across(change):
    first, second, third = (simulate_night(epochs=60, seed=seed) for seed in range(3))
    copy = replace(first, id="z", subject="z", **change(first))
    dataset = Dataset.from_nights([first, second, third, copy])
    assert dataset.duplicates == ((first.id, "z"),)
    assert f"z has the same signal as {first.id}" in dataset.warnings[0]
    assert Dataset.from_nights([second, third, copy]).duplicates == ()
