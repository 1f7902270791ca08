"""How far a score, or a gain, would move with other subjects and other training.

Subjects of a fold share one trained model, so the variance is that of a jackknife over folds. Where
folds also share a seed, it is the two-way cluster jackknife's (MacKinnon, Nielsen and Webb,
arXiv:2406.08880). Degrees of freedom are Welch and Satterthwaite's. docs/statistics.md measures it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, sqrt
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.special import stdtr, stdtrit

from hypnobench.benchmark.stats.metrics import Counts, Floats, known_mean, ratio

ALPHA = 0.05
MIN_SUBJECTS = 6  # with fewer, not even a win on every subject would be significant
ENOUGH_FOLDS = 10  # to measure the noise of one pair of rows without the help of others
NEGLIGIBLE = 0.02  # a difference in kappa
# One seed for all folds cannot show how much seeds differ. The unsteadiest network's SD stands in.
ASSUMED_SEED_SD = 0.05
ASSUMED_FOLD_SD = 0.02  # likewise for one fold: what the reference networks owe to a training set

Interval = tuple[float, float]
Metric = Callable[[Counts], Floats]
Folds = NDArray[np.integer]
"""For each subject, a number that it shares with the subjects that one trained model tested."""
Need = Literal["more subjects", "more folds", "more seeds"]


class Luck(NamedTuple):
    """What, besides its test subjects, could have been otherwise for a score."""

    seed: bool = False
    """One that moves all subjects together. A fold's own seed shows in the spread of the folds."""
    training_set: bool = True
    """Not for a model that is tested as it is, or was trained on all of another dataset."""


class Noise(NamedTuple):
    """One part of an estimate's variance."""

    variance: float
    freedom: float
    cure: Need


@dataclass(frozen=True)
class Estimate:
    value: float
    subjects: int
    noises: tuple[Noise, ...] = ()
    """That of folds and subjects comes first. Empty if there are too few subjects to tell."""

    def __neg__(self) -> "Estimate":
        return replace(self, value=-self.value)

    @property
    def interval(self) -> Interval | None:
        """At 95 %."""
        if not self.noises:
            return None
        reach = _reach(self.variance, self.freedom)
        return self.value - reach, self.value + reach

    @property
    def t(self) -> float:
        """The value in standard errors."""
        return float(ratio(self.value, sqrt(self.variance))) if self.noises and self.value else 0.0

    @property
    def p(self) -> float:
        """Two-sided, against a true value of zero."""
        return float(2 * stdtr(self.freedom, -abs(self.t)))

    @property
    def negligible(self) -> bool:
        """By two one-sided tests: the 90 % interval lies within `NEGLIGIBLE` of zero."""
        reach = _reach(self.variance, self.freedom, 2 * ALPHA)
        return bool(self.noises) and abs(self.value) + reach < NEGLIGIBLE

    @property
    def need(self) -> Need:
        """What would narrow the interval most."""
        if not self.noises:
            return "more subjects"
        return max(self.noises, key=lambda noise: _reach(noise.variance, noise.freedom)).cure

    @property
    def variance(self) -> float:
        return sum(noise.variance for noise in self.noises)

    @property
    def freedom(self) -> float:
        doubt = sum(noise.variance**2 / noise.freedom for noise in self.noises)
        return self.variance**2 / doubt if doubt else inf


def estimate(
    metric: Metric,
    counts: Counts,
    folds: Folds,
    baseline: Counts | None = None,
    luck: Sequence[Luck] = (),
) -> Estimate:
    """The mean over seeds of the metric of the pooled counts, minus that of a `baseline`.

    Both are (seeds, subjects, ...), for the same subjects. Their seeds need not be the same.
    `luck` has an entry for each of them, unless they are cross-validated with a seed for each fold.
    """
    sides = [counts] if baseline is None else [counts, baseline]
    luck = luck or [Luck()] * len(sides)
    subjects = len(folds)

    def combined(by_seed: list[Floats]) -> Floats:
        ours, *theirs = (known_mean(scores) for scores in by_seed)
        return ours - sum(theirs)

    whole = [metric(side.sum(axis=1)) for side in sides]
    value = float(combined(whole))
    if subjects < MIN_SUBJECTS:
        return Estimate(value, subjects)

    everyone = np.arange(subjects)
    one_fold = len(set(folds.tolist())) == 1
    clusters = everyone if one_fold else folds
    without_fold = [_leaving_out(metric, side, clusters) for side in sides]
    without_subject = [_leaving_out(metric, side, everyone) for side in sides]
    count = without_fold[0].shape[1]
    # A few folds can agree by chance, which must not hide how much their subjects differ.
    variance = np.maximum(_jackknife(combined(without_fold)), _jackknife(combined(without_subject)))
    cure: Need = "more folds" if count < min(subjects, ENOUGH_FOLDS) else "more subjects"
    noises = [Noise(float(variance), count - 1, cure)]
    for own, scores, left_out in zip(luck, whole, without_fold, strict=True):
        if own.seed:
            found = _seed_noise(scores, left_out)
            # Without folds a seed is one trained model, and a few of those can agree by chance.
            least = 0 if own.training_set else ASSUMED_FOLD_SD**2 / len(scores)
            noises.append(found._replace(variance=max(found.variance, least)))
    if one_fold and (drawn := sum(own.training_set for own in luck)):
        noises.append(Noise(drawn * ASSUMED_FOLD_SD**2, inf, "more folds"))
    measured = all(isfinite(noise.variance) for noise in noises)
    return Estimate(value, subjects, tuple(noises) if measured else ())


def mean_gain(first: Floats, second: Floats, folds: Folds, luck: Sequence[Luck] = ()) -> Estimate:
    """Of two models' scores as (seeds, subjects). A subject that either lacks is left out."""
    known = np.isfinite(known_mean(first) - known_mean(second))
    if not known.any():
        return Estimate(0.0, 0)
    ours, theirs = _summable(first[:, known]), _summable(second[:, known])
    return estimate(_mean, ours, folds[known], theirs, luck)


def rank_biserial(differences: Floats) -> float:
    """An effect size: 1 is a win on every subject, and -1 a loss on every subject."""
    unequal = differences[np.isfinite(differences) & (differences != 0)]
    ranks = stats.rankdata(np.abs(unequal))
    return float(ranks @ np.sign(unequal) / ranks.sum()) if len(unequal) else 0.0


def average(batches: Sequence[Sequence[Estimate]]) -> Estimate:
    """Batches are independent. Within one, errors are taken to go wholly together."""
    everything = [each for batch in batches for each in batch]
    noises = [
        Noise(
            (sum(sqrt(each.variance) for each in batch) / len(everything)) ** 2,
            min(each.freedom for each in batch),
            max(batch, key=lambda each: each.variance).need,
        )
        for batch in batches
    ]
    return Estimate(
        float(np.mean([each.value for each in everything])),
        sum(max(each.subjects for each in batch) for batch in batches),
        tuple(noises) if all(each.noises for each in everything) else (),
    )


def _leaving_out(metric: Metric, counts: Counts, clusters: Folds) -> Floats:
    """The pooled metric without each cluster of subjects in turn, as (seeds, clusters)."""
    order = np.argsort(clusters, kind="stable")
    _, starts = np.unique(clusters[order], return_index=True)
    by_cluster = np.add.reduceat(counts[:, order], starts, axis=1)
    return metric(by_cluster.sum(axis=1, keepdims=True) - by_cluster)


def _jackknife(left_out: Floats) -> Floats:
    """The variance of a score, from its values without each cluster along the last axis."""
    return (left_out.shape[-1] - 1) * left_out.var(axis=-1)


def _seed_noise(whole: Floats, without_fold: Floats) -> Noise:
    """What seeds add to the noise of the folds, which already holds each fold's own training."""
    seeds = len(whole)
    if seeds == 1:
        return Noise(ASSUMED_SEED_SD**2, inf, "more seeds")
    between_seeds = whole.var(ddof=1) / seeds
    from_mean = without_fold - without_fold.mean(axis=0)
    counted_twice = _jackknife(from_mean).sum() / (seeds * (seeds - 1))
    return Noise(float(np.maximum(between_seeds - counted_twice, 0)), seeds - 1, "more seeds")


def _reach(variance: float, freedom: float, missed: float = ALPHA) -> float:
    return float(stdtrit(freedom, 1 - missed / 2)) * sqrt(variance)


def _summable(scores: Floats) -> Floats:
    """Scores as counts for `_mean`. One that a seed leaves undefined is the other seeds' mean."""
    scores = np.where(np.isfinite(scores), scores, known_mean(scores))
    return np.stack([scores, np.ones_like(scores)], axis=-1)


def _mean(counts: Counts) -> Floats:
    return ratio(counts[..., 0], counts[..., 1])
