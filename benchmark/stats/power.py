"""What gain a study could detect, judged before it is run."""

from math import sqrt

from scipy.special import stdtrit

from hypnobench.benchmark.stats.uncertainty import (
    ALPHA,
    ASSUMED_SEED_SD,
    ENOUGH_FOLDS,
    MIN_SUBJECTS,
    Estimate,
    Noise,
)

POWER = 0.8
# Variances of a subject's kappa in the reference networks, from docs/statistics.md.
BY_TRAINING, BY_TRAINING_SET = 0.013**2 + 0.022**2, 0.020**2
BY_TRAINING_AND_SUBJECT, BY_SUBJECT = 0.040**2, 0.044**2


def detectable_gain(*, subjects: int, folds: int, seeds: int, rows: int) -> float | None:
    """In kappa: what the test of one named pair finds in four studies of five.

    None if there are too few subjects for a test.
    """
    if subjects < MIN_SUBJECTS:
        return None
    variance = (BY_SUBJECT + BY_TRAINING_AND_SUBJECT / seeds) / subjects
    if folds > 1:
        variance += (BY_TRAINING_SET + BY_TRAINING / seeds) / folds
    clusters = folds if folds > 1 else subjects
    pooled = max(rows - 1, 1) if clusters < ENOUGH_FOLDS else 1
    noises = [Noise(2 * variance, pooled * (clusters - 1), "more subjects")]
    if folds == 1 and seeds > 1:
        noises += [Noise(ASSUMED_SEED_SD**2 / seeds, seeds - 1, "more seeds")] * 2
    gain = Estimate(0, subjects, tuple(noises))
    return float(stdtrit(gain.freedom, [1 - ALPHA / 2, POWER]).sum()) * sqrt(gain.variance)
