import numpy as np
import pytest
from scipy import stats

from hypnobench.benchmark.stats.metrics import accuracy, kappa, macro_f1
from hypnobench.benchmark.stats.uncertainty import estimate, mean_gain, rank_biserial

from support.studies import ON_ALL, SHARED_SEED, matrices

ALONE = np.arange(12)
IN_FOURS = np.arange(12) % 3
SHARED = [SHARED_SEED] * 2


def scores(*sizes, seeds=3, draw=0):
    """As (seeds, subjects), with noise of these sizes by subject, fold, seed and all three."""
    rng = np.random.default_rng(draw)
    subject, fold, seed, rest = sizes
    return (
        rng.normal(0.7, subject, 12)
        + rng.normal(0, fold, 3)[IN_FOURS]
        + rng.normal(0, seed, (seeds, 1))
        + rng.normal(0, rest, (seeds, 12))
    )


def assert_agrees(gain, expected):
    assert gain.p == pytest.approx(expected.pvalue)
    assert gain.interval == pytest.approx(expected.confidence_interval())


def test_where_only_subjects_differ_it_is_the_paired_t_test():
    first, second = scores(0.05, 0, 0, 0), scores(0.05, 0, 0, 0, draw=1)
    gain = mean_gain(first, second, ALONE)
    assert_agrees(gain, stats.ttest_rel(first[0], second[0]))
    assert (gain.value, gain.need) == (pytest.approx(np.mean(first - second)), "more subjects")


def test_subjects_of_one_fold_count_as_one_observation():
    first, second = scores(0.01, 0.1, 0, 0), scores(0.01, 0.1, 0, 0, draw=1)
    by_fold = [np.mean((first - second)[0, fold::3]) for fold in range(3)]
    gain = mean_gain(first, second, IN_FOURS)
    assert_agrees(gain, stats.ttest_1samp(by_fold, 0))
    assert gain.need == "more folds"


def test_folds_that_agree_by_chance_do_not_hide_their_subjects():
    first = np.tile(0.8 + np.repeat([-0.2, 0.2, -0.1, 0.1], 3), (2, 1))
    low, high = mean_gain(first, np.full((2, 12), 0.7), IN_FOURS).interval
    assert (high - low) / 2 == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(first[0]))


def test_where_only_seeds_differ_it_is_welchs_test():
    first, second = scores(0, 0, 0.05, 0), scores(0, 0, 0.02, 0, seeds=5, draw=1)
    gain = mean_gain(first, second, IN_FOURS, SHARED)
    assert_agrees(gain, stats.ttest_ind(first[:, 0], second[:, 0], equal_var=False))
    assert gain.need == "more seeds"


def test_with_every_noise_it_has_the_variance_of_a_two_way_analysis_of_variance():
    first = scores(0.04, 0, 0.05, 0.04)
    residuals = first - first.mean(0) - first.mean(1, keepdims=True) + first.mean()
    subjects = first.mean(0).var(ddof=1) / 12
    seeds = first.mean(1).var(ddof=1) / 3 - np.sum(residuals**2) / (2 * 11) / 36
    freedom = (subjects + seeds) ** 2 / (subjects**2 / 11 + seeds**2 / 2)
    expected = stats.t.interval(0.95, freedom, first.mean(), np.sqrt(subjects + seeds))
    assert seeds > 0
    found = estimate(kappa, matrices(first, np.full(12, 900)), ALONE, luck=[SHARED_SEED])
    assert found.interval == pytest.approx(expected)


def test_seeds_that_agree_by_chance_do_not_narrow_the_interval():
    steady = scores(0.05, 0, 0, 0, seeds=2)
    wobble = np.outer([1, -1], np.resize([0.1, -0.1], 12))
    gain = mean_gain(steady + wobble, np.zeros((2, 12)), ALONE, SHARED)
    assert_agrees(gain, stats.ttest_1samp(steady[0], 0))


def test_one_seed_for_all_folds_is_allowed_the_noise_that_it_cannot_show():
    gain = mean_gain(np.full((1, 12), 0.8), np.full((1, 12), 0.7), IN_FOURS, SHARED)
    assert gain.interval == pytest.approx(stats.norm.interval(0.95, 0.1, np.hypot(0.05, 0.05)))
    assert gain.need == "more seeds"


def test_one_fold_is_allowed_the_noise_that_it_cannot_show():
    gain = mean_gain(np.full((2, 12), 0.8), np.full((2, 12), 0.7), np.zeros(12, int))
    assert gain.interval == pytest.approx(stats.norm.interval(0.95, 0.1, np.hypot(0.02, 0.02)))
    assert gain.need == "more folds"


@pytest.mark.parametrize("metric", [accuracy, macro_f1, kappa])
def test_a_pooled_score_is_recomputed_without_each_fold(metric):
    epochs = np.random.default_rng(0).integers(100, 2000, 12)
    counts = matrices(scores(0.01, 0.1, 0, 0), epochs)
    whole = metric(counts[0].sum(0))
    without = [metric(np.delete(counts[0], np.s_[fold::3], 0).sum(0)) for fold in range(3)]
    error = stats.sem([3 * whole - 2 * score for score in without])  # of Tukey's pseudo-values
    expected = stats.t.interval(0.95, 2, whole, error)
    assert estimate(metric, counts, IN_FOURS).interval == pytest.approx(expected)


def test_the_effect_size_agrees_with_scipy():
    first, second = np.random.default_rng(0).normal([[[0.3]], [[0]]], 1, (2, 1, 20))
    wins = stats.wilcoxon(first[0], second[0], alternative="greater").statistic
    assert rank_biserial((first - second)[0]) == pytest.approx((wins - (210 - wins)) / 210)


def test_equal_scores_are_no_evidence_and_unknown_ones_are_left_out():
    first = scores(0.05, 0, 0, 0)
    second = first.copy()
    second[:, 0], second[0, 1] = np.nan, np.nan
    gain = mean_gain(first, second, ALONE)
    assert (gain.subjects, gain.value) == (11, pytest.approx(0))
    assert mean_gain(first, first, ALONE).p == 1
    assert rank_biserial((first - first)[0]) == 0
    assert mean_gain(first, first * np.nan, ALONE).interval is None


@pytest.mark.parametrize(("count", "told"), [(5, False), (6, True)])
def test_fewer_than_six_subjects_get_no_interval_and_no_verdict(count, told):
    first = scores(0.01, 0, 0, 0)[:, :count]
    gain = mean_gain(first, 0 * first, ALONE[:count])
    assert (gain.interval is not None, gain.p < 0.05, gain.need) == (told, told, "more subjects")


def test_with_a_seed_for_each_fold_nothing_is_assumed():
    first, second = scores(0.05, 0, 0, 0.04, seeds=1), scores(0.05, 0, 0, 0.04, seeds=1, draw=1)
    assert_agrees(mean_gain(first, second, ALONE), stats.ttest_rel(first[0], second[0]))


def test_the_interval_does_not_jump_where_the_seeds_spread_passes_its_floor():
    def reach(sd):
        seeds = 0.7 + sd * np.array([[-1], [0], [1]]) + np.zeros(8)
        counts = matrices(seeds, np.full(8, 1000))
        return np.ptp(estimate(kappa, counts, np.zeros(8, int), luck=[ON_ALL]).interval) / 2

    reaches = np.array([reach(sd) for sd in np.arange(0, 0.03, 0.0001)])
    assert reaches[0] == pytest.approx(stats.t.ppf(0.975, 2) * 0.02 / 3**0.5)
    assert np.diff(reaches).min() > -1e-12
    assert np.diff(reaches).max() < 0.0005
    assert reach(0.2) == pytest.approx(stats.t.ppf(0.975, 2) * 0.2 / 3**0.5)


@pytest.mark.parametrize("gain", np.arange(-0.03, 0.03, 0.004))
def test_equivalence_is_that_of_two_one_sided_tests(gain):
    differences = np.random.default_rng(0).normal(gain, 0.02, 12)
    sides = {"greater": -0.02, "less": 0.02}
    p = max(stats.ttest_1samp(differences, at, alternative=way).pvalue for way, at in sides.items())
    assert mean_gain(differences[None], np.zeros((1, 12)), ALONE).negligible == (p < 0.05)
