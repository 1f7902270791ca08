"""Intervals and tests whose unit is the subject: epochs of one person are not independent."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from hypnobench.benchmark.stats.metrics import Counts, Floats

ALPHA = 0.05
RESAMPLES = 5000
MIN_SUBJECTS = 6  # with fewer, not even a win on every subject is significant

Interval = tuple[float, float]


class PairedTest(NamedTuple):
    subjects: int
    difference: float
    """The mean over subjects."""
    effect_size: float
    """The rank-biserial correlation: 1 is a win on every subject, -1 a loss on every subject."""
    p: float


def resampled(matrices: Counts, metric: Callable[[Counts], Floats]) -> Floats:
    """The pooled metric, averaged over seeds, for each bootstrap sample of subjects.

    `matrices` is (seeds, subjects, 5, 5). The samples depend on the number of subjects alone, so
    the results for two runs on the same subjects are paired.
    """
    draws = _draws(matrices.shape[1])
    return np.mean([metric(np.tensordot(draws, seed, axes=1)) for seed in matrices], axis=0)


def interval(samples: Floats, subjects: int) -> Interval | None:
    """The 95 % expanded percentile interval (Hesterberg 2015); None for too few subjects.

    Plain percentiles are too narrow for the ten or twenty subjects of a sleep corpus. Widening
    them as Student's t widens the normal interval restores most of the coverage.
    """
    samples = samples[np.isfinite(samples)]
    if subjects < MIN_SUBJECTS or not len(samples):
        return None
    reach = np.sqrt(subjects / (subjects - 1)) * stats.t.ppf(ALPHA / 2, subjects - 1)
    tail = stats.norm.cdf(reach)
    low, high = np.quantile(samples, [tail, 1 - tail])
    return float(low), float(high)


def paired_test(first: ArrayLike, second: ArrayLike) -> PairedTest:
    """Wilcoxon's two-sided signed-rank test of one score for each subject."""
    differences = np.subtract(first, second, dtype=np.float64)
    differences = differences[np.isfinite(differences)]
    unequal = differences[differences != 0]
    if not len(unequal):
        return PairedTest(len(differences), 0.0, 0.0, 1.0)
    ranks = stats.rankdata(np.abs(unequal))
    effect_size = float(ranks @ np.sign(unequal) / ranks.sum())
    p = float(stats.wilcoxon(unequal).pvalue)
    return PairedTest(len(differences), float(differences.mean()), effect_size, p)


def holm(p: ArrayLike) -> Floats:
    """Holm's step-down correction of a family of p-values."""
    p = np.asarray(p, np.float64)
    order = np.argsort(p)
    corrected = np.empty_like(p)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def subjects_needed(tests: int) -> int:
    """The fewest with which a win on every subject survives the correction for so many tests."""
    return int(np.log2(2 * tests / ALPHA)) + 1


@cache
def _draws(subjects: int) -> Floats:
    """How often each sample holds each subject."""
    # NumPy promises that the raw stream never changes, which it does not for `integers`.
    picks = np.random.PCG64(0).random_raw((RESAMPLES, subjects)) % subjects
    cells = picks.astype(np.int64) + np.arange(RESAMPLES)[:, None] * subjects
    return np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape).astype(np.float64)
