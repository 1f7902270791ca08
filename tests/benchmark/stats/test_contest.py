"""Pooled noise and the corrected tests, against SciPy and plain formulas."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hypnobench.benchmark.stats.contest import Contest, dunnett, holm
from hypnobench.benchmark.stats.uncertainty import Estimate, Noise, average, mean_gain

from support.studies import ERRATIC, STEADY, TWO_NETWORKS, contest_of, draw


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("others", "freedom", "critical"),
    [(1, 10, 1.81), (2, 5, 2.44), (5, 20, 2.39), (9, 60, 2.48), (9, np.inf, 2.42)],
)
def test_dunnetts_own_table(others, freedom, critical):
    """One-sided, at 95 %: table 1a of Dunnett (1955), JASA 50, 1096-1121."""
    assert dunnett(critical + 0.01, freedom, others) < 0.05
    assert dunnett(critical - 0.01, freedom, others) > 0.05


def test_where_all_share_one_error_the_set_is_that_of_scipys_dunnett_test():
    samples = np.random.default_rng(1).normal(np.linspace(2, 0, 8)[:, None], 1, (8, 10))
    noise = Noise(2 * samples.var(axis=1, ddof=1).mean() / 10, 8 * 9, "more subjects")
    means = samples.mean(axis=1)
    gains = {
        (a, b): Estimate(means[a] - means[b], 10, (noise,)) for a, b in combinations(range(8), 2)
    }
    contest, kept = Contest(range(8), gains), []
    for rival in range(8):
        others = np.delete(samples, rival, axis=0)
        p = stats.dunnett(*others, control=samples[rival], alternative="greater").pvalue.min()
        kept += [rival] * int(p >= 0.05)
        if rival != means.argmax():
            assert contest.challenges[rival].corrected == pytest.approx(p, abs=0.003)
    assert contest.may_be_best == kept
    assert 1 < len(kept) < 7


def test_pooled_noise_is_the_residual_of_an_analysis_of_variance_and_only_a_floor():
    by_fold = np.random.default_rng(0).normal(0.7, [[0.01], [0.01], [0.01], [0.1]], (4, 3))
    folds = np.arange(12) % 3
    skills = by_fold[:, None, folds]
    residuals = by_fold - by_fold.mean(0) - by_fold.mean(1, keepdims=True) + by_fold.mean()
    error = np.sqrt(2 * np.sum(residuals**2) / (3 * 2) / 3)
    contest = contest_of(skills, folds)
    expected = stats.t.interval(0.95, 3 * 2, np.mean(by_fold[0] - by_fold[1]), error)
    assert contest.gain(0, 1).interval == pytest.approx(expected)
    assert contest.gain(0, 3).variance == pytest.approx(stats.sem(by_fold[0] - by_fold[3]) ** 2)


def test_with_ten_folds_a_pair_has_its_own_noise():
    noises = [STEADY, STEADY, ERRATIC]
    skills, folds = draw(np.random.default_rng(0), noises, subjects=10, folds=10)
    expected = stats.ttest_rel(skills[0, 0], skills[1, 0]).confidence_interval()
    assert contest_of(skills, folds).gain(0, 1).interval == pytest.approx(expected)


def test_a_named_row_is_corrected_for_its_own_pairs_alone():
    skills, folds = draw(np.random.default_rng(0), [TWO_NETWORKS] * 5, subjects=20, folds=20)
    skills[0] += 0.08
    pairs = Contest(range(5), contest_of(skills, folds).gains, against=1).pairs
    tests = [stats.ttest_rel(skills[other, 0], skills[1, 0]) for other in (0, 2, 3, 4)]
    assert [(pair.first, pair.second) for pair in pairs] == [(0, 1), (2, 1), (3, 1), (4, 1)]
    assert [pair.gain.t for pair in pairs] == pytest.approx([test.statistic for test in tests])
    assert pairs[0].corrected == pytest.approx(4 * tests[0].pvalue)


@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from([2, 3, 12]), st.floats(0, 0.3))
def test_the_set_is_never_empty_and_contradicts_no_test_of_a_pair(seed, rows, folds, spread):
    rng = np.random.default_rng(seed)
    noises = [[STEADY, TWO_NETWORKS, ERRATIC][kind] for kind in rng.integers(3, size=rows)]
    skills, fold_of = draw(rng, noises, subjects=12, folds=folds)
    skills += rng.uniform(0, spread, (rows, 1, 1))
    contest = contest_of(skills, fold_of)
    assert skills.mean(axis=(1, 2)).argmax() in contest.may_be_best
    for pair in contest.pairs:
        loser = pair.second if pair.gain.value > 0 else pair.first
        assert pair.verdict != "differ" or loser not in contest.may_be_best
    for dropped in {*range(rows)} - {*contest.may_be_best}:
        assert contest.challenges[dropped].gain.interval[0] > 0


def test_gains_on_several_datasets_are_averaged_as_welch_would():
    first, second = np.random.default_rng(0).normal([[0.02], [0.05]], [[0.02], [0.06]], (2, 15))
    gains = [mean_gain(each[None], 0 * each[None], np.arange(15)) for each in (first, second)]
    expected = stats.ttest_ind(first / 2, -second / 2, equal_var=False).confidence_interval()
    assert average([[gains[0]], [gains[1]]]).interval == pytest.approx(expected)
    assert average([[gains[0], gains[0]]]).interval == pytest.approx(gains[0].interval)
