"""The wide simulator, against real hypnograms and against what a sleep textbook says."""

import numpy as np
import pytest
from scipy.signal import welch

from hypnobench.datasets import InputError, load
from hypnobench.datasets.corpora.simulated_wide import bouts
from hypnobench.datasets.corpora.simulated_wide.chance import drift
from hypnobench.datasets.corpora.simulated_wide.population import simulate
from hypnobench.datasets.corpora.simulated_wide.rhythms import HERTZ, _noise
from hypnobench.datasets.corpora.simulated_wide.sleepers import SITES, Person
from hypnobench.datasets.night import N1, N2, N3, REM, W

from support.real_hypnograms import real_hypnograms


def people(count):
    random = np.random.default_rng(0)
    return [Person.draw(random) for _ in range(count)], random


def summary(hypnogram):
    """Each stage's share of the sleep period, and the changes of stage in an epoch."""
    stages = np.trim_zeros(hypnogram[hypnogram >= 0])
    return [*np.bincount(stages, minlength=5) / len(stages), np.mean(np.diff(stages) != 0)]


def test_bouts_are_counted_by_kind_and_by_what_came_before():
    counts = bouts.count([np.array([W, W, N2, N2, -1, N2, REM, W, *[N1] * 12, W])])
    assert np.argwhere(counts).tolist() == [
        [0, W, 4, N2, 1],
        [0, N2, 1, REM, 0],
        [0, REM, 0, W, 0],
        [2, W, 0, N1, 3],
    ]


def test_the_counts_are_those_of_the_real_hypnograms_and_the_nights_span_the_usual_ones(real_data):
    real = list(real_hypnograms(real_data))
    assert len(real) == 395
    np.testing.assert_array_equal(bouts.count(real), bouts.counted())

    sleepers, random = people(300)
    drawn = [summary(bouts.sleep(800, person, random)) for person in sleepers]
    low, high = np.quantile(drawn, [0.02, 0.98], axis=0)
    real_low, real_high = np.quantile(list(map(summary, real)), [0.2, 0.8], axis=0)
    assert (low <= real_low).all() and (high >= real_high).all()


def test_deep_sleep_comes_early_and_in_the_young_and_rem_comes_late():
    sleepers, random = people(200)
    nights = np.array([bouts.sleep(800, person, random) for person in sleepers])
    early, late, young = nights[:, :400], nights[:, 400:], np.array([p.age < 35 for p in sleepers])
    assert (early == N3).mean() > 1.3 * (late == N3).mean()
    assert (late == REM).mean() > 1.3 * (early == REM).mean()
    assert (nights[young] == N3).mean() > 1.5 * (nights[~young] == N3).mean()


def test_people_are_of_every_age_and_derivation():
    sleepers, _ = people(300)
    assert min(p.age for p in sleepers) < 10 and max(p.age for p in sleepers) > 80
    assert {p.channel for p in sleepers} == set(SITES)


def test_noise_has_the_density_that_was_asked_for():
    density = 50 / (1 + HERTZ)
    signal = _noise(np.tile(density, (3000, 1)).astype(np.float32), np.random.default_rng(0))
    np.testing.assert_allclose(welch(signal, 100, nperseg=200)[1][6:-2], density[6:-2], rtol=0.1)


def test_a_drift_has_unit_variance_and_forgets_at_its_pace():
    rows = drift((4000, 30), 10, np.random.default_rng(0))
    np.testing.assert_allclose(rows.std(axis=0), 1, atol=0.05)
    assert np.mean(rows[:, 5] * rows[:, 15]) == pytest.approx(1 / np.e, abs=0.05)


def test_stages_have_their_textbook_spectra():
    def decibels(stage, low, high):
        """Above N2, in the median night."""
        band = (low <= hertz) & (hertz <= high)
        levels = [
            [np.median(power[stages == each][:, band].sum(1)) for each in (stage, N2)]
            for stages, power in nights
            if {stage, N2} <= set(stages)
        ]
        return 10 * np.log10(np.median([ours / n2 for ours, n2 in levels]))

    hertz = HERTZ
    nights = [(n.stages, welch(n.signal, 100, nperseg=200)[1]) for n in map(simulate, range(14))]
    assert decibels(N3, 0.5, 2) > 3 and decibels(N1, 0.5, 2) < -2
    assert decibels(REM, 12, 15) < -2
    assert decibels(W, 18, 25) > 3 and decibels(W, 8, 11) > 0


def test_a_person_is_the_same_in_datasets_of_any_size():
    two, three = load("simulated-wide-2"), load("simulated-wide-3")
    assert (two.name, two.simulated, len(three.nights)) == ("simulated-wide-2", True, 3)
    assert (two.folds, three.folds) == (2, 3)
    np.testing.assert_array_equal(three.nights[1].signal, simulate(1).signal)
    np.testing.assert_array_equal(two.nights[1].stages, three.nights[1].stages)
    assert load(**{"dataset": two.name, **two.arguments}).fingerprint == two.fingerprint


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("simulated-wide-0", {}, "Did you mean"),
        ("simulated-wide", {"channel": "C4-M1"}, "--channel does not apply"),
        ("folder", {"data": ".", "name": "simulated-wide-5"}, "is the name of a dataset"),
    ],
)
def test_mistakes_are_named(name, options, cause):
    with pytest.raises(InputError, match=cause):
        load(name, **options)
