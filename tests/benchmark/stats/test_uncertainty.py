import numpy as np
import pytest
from scipy import stats

from hypnobench.benchmark.stats import uncertainty
from hypnobench.benchmark.stats.metrics import accuracy, kappa, macro_f1
from hypnobench.benchmark.stats.uncertainty import holm, interval, paired_test, resampled

SHARES = np.array([0.2, 0.07, 0.42, 0.13, 0.18])


def subjects(rng, count, skill=None):
    """Confusion matrices of people who differ in how well they can be staged."""
    skill = (rng.beta(16, 4, count) if skill is None else skill)[:, None, None]
    cells = SHARES[:, None] * (skill * np.eye(5) + (1 - skill) * SHARES)
    epochs = rng.integers(1500, 2500, count)
    return rng.multinomial(epochs, cells.reshape(count, 25)).reshape(count, 5, 5)


@pytest.mark.parametrize("metric", [accuracy, macro_f1, kappa])
def test_intervals_agree_with_scipy(metric):
    matrices = subjects(np.random.default_rng(0), 20)
    level = 1 - 2 * stats.norm.cdf(-np.sqrt(20 / 19) * 2.093)  # Student's t for 19 degrees
    expected = stats.bootstrap(
        (np.arange(20),),
        lambda chosen, axis: metric(matrices[chosen].sum(axis=-3)),
        confidence_level=level,
        method="percentile",
        rng=0,
    ).confidence_interval
    assert interval(resampled(matrices[None], metric), 20) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("count", [10, 20])
def test_intervals_cover_the_truth_about_95_times_in_100(count):
    rng = np.random.default_rng(0)
    truth = 0.8  # with errors at chance, kappa is the mean skill
    ends = [interval(resampled(subjects(rng, count)[None], kappa), count) for _ in range(1000)]
    assert 0.93 <= np.mean([low <= truth <= high for low, high in ends]) <= 0.97


def test_equal_models_differ_about_5_times_in_100():
    rng = np.random.default_rng(0)

    def p():
        skill = rng.beta(16, 4, 20)
        return paired_test(*(kappa(subjects(rng, 20, skill)) for _ in range(2))).p

    assert 0.035 <= np.mean([p() < 0.05 for _ in range(1000)]) <= 0.065


def test_the_paired_test_agrees_with_scipy():
    first, second = np.random.default_rng(0).normal([[0.3], [0]], 1, (2, 20))
    test = paired_test(first, second)
    wins = stats.wilcoxon(first, second, alternative="greater").statistic
    assert test.p == pytest.approx(stats.wilcoxon(first, second).pvalue)
    assert test.effect_size == pytest.approx((wins - (210 - wins)) / 210)
    assert test.difference == pytest.approx(first.mean() - second.mean())


def test_equal_or_unknown_scores_are_no_evidence():
    assert paired_test([0.5, 0.7, np.nan], [0.5, 0.7, 0.1]) == (2, 0, 0, 1)


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]).tolist() == [1, 1]


@pytest.mark.parametrize("tests", [1, 6, 36])
def test_the_subjects_needed_are_the_fewest_that_can_show_a_difference(tests):
    def best_p(count):
        return tests * stats.wilcoxon(np.arange(1, count + 1)).pvalue

    needed = uncertainty.subjects_needed(tests)
    assert best_p(needed) < 0.05 <= best_p(needed - 1)


def test_five_subjects_get_no_interval():
    assert interval(resampled(subjects(np.random.default_rng(0), 5)[None], kappa), 5) is None
