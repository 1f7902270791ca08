"""Simulated studies of two models, with noise of the sizes that the first release measured.

Run this file to print the figures in docs/statistics.md.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypnobench.benchmark.stats.metrics import kappa
from hypnobench.benchmark.stats.uncertainty import ALPHA, Luck, estimate, paired_test
from hypnobench.benchmark.store.files import read_runs
from hypnobench.benchmark.tables.rows import rows_of

REFERENCE = Path(__file__).parents[1] / "fixtures/first-release"
SHARES = np.array([0.2, 0.07, 0.42, 0.13, 0.18])
TRUE_KAPPA, GAIN = 0.7, 0.05


class Noise(NamedTuple):
    """Standard deviations of a subject's kappa."""

    subject: float
    seed: float
    trained_fold: float
    rest: float
    model_by_subject: float = 0
    model_by_fold: float = 0


TWO_NETWORKS = Noise(0.069, 0.013, 0.022, 0.040, 0.044, 0.020)
ONE_NETWORK = TWO_NETWORKS._replace(model_by_subject=0, model_by_fold=0)
UNSTEADIEST = ONE_NETWORK._replace(seed=0.044)
# On all of one dataset there is no other training set, and fixed weights have no other seed.
ACROSS = TWO_NETWORKS._replace(model_by_fold=0)
FIXED = ACROSS._replace(seed=0, trained_fold=0)
CROSS_VALIDATED, ON_ALL, AS_THEY_ARE = Luck(), Luck(training_set=False), Luck(False, False)


def reference_rows():
    """The first release's nine models on simulated data, with three seeds and no option."""
    return rows_of(run for run in read_runs(REFERENCE) if not run.manifest.changes)


def reference_noise():
    """By the analysis of variance of the networks' kappa as (model, seed, fold, subject)."""
    networks = [row for row in reference_rows() if row.manifest.phases]
    order = np.argsort(networks[0].folds, kind="stable")
    scores = np.array([row.by_seed("kappa")[:, order].reshape(3, 3, -1) for row in networks])
    models, seeds, folds, subjects = scores.shape

    def mean_square(crossed, within=()):
        effect = scores.mean(tuple({0, 1, 2, 3} - {*crossed, *within}), keepdims=True)
        freedom = np.prod([scores.shape[axis] for axis in within])
        for axis in crossed:
            effect = effect - effect.mean(axis, keepdims=True)
            freedom *= scores.shape[axis] - 1
        return np.mean(effect**2) * scores.size / freedom

    rest, trained = mean_square((1, 3), (0, 2)), mean_square((1, 2), (0,))
    by_subject = mean_square((0, 3), (2,))
    variances = Noise(
        subject=(mean_square((3,), (2,)) - by_subject) / (models * seeds),
        seed=(mean_square((1,), (0,)) - trained) / (folds * subjects),
        trained_fold=(trained - rest) / subjects,
        rest=rest,
        model_by_subject=(by_subject - rest) / seeds,
        model_by_fold=(mean_square((0, 2)) - trained - by_subject + rest) / (seeds * subjects),
    )
    return Noise(*np.sqrt(variances))


class Rates(NamedTuple):
    false_differences: float
    coverage: float
    power: float


def rates(noise, *, folds, seeds, subjects=20, studies=4000, luck=CROSS_VALIDATED):
    rng = np.random.default_rng([folds, seeds, subjects])
    fold_of = np.arange(subjects) % folds

    def normal(size, *shape):
        return rng.normal(0, size, (studies, *shape))

    skill = (
        TRUE_KAPPA
        + normal(noise.subject, 1, 1, subjects)
        + normal(noise.model_by_subject, 2, 1, subjects)
        + normal(noise.model_by_fold, 2, 1, folds)[..., fold_of]
        + normal(noise.seed, 2, seeds, 1)
        + normal(noise.trained_fold, 2, seeds, folds)[..., fold_of]
        + normal(noise.rest, 2, seeds, subjects)
    )
    lengths, outcomes = rng.integers(1500, 2500, (studies, subjects)), []
    for (first, second), epochs in zip(skill, lengths, strict=True):
        low, high = estimate(kappa, matrices(first, epochs), fold_of, luck=[luck]).interval
        gain = paired_test(first, second, fold_of, [luck, luck]).gain
        # A true gain moves the interval and leaves its width alone.
        outcomes.append((gain.p < ALPHA, low <= TRUE_KAPPA <= high, gain.interval[0] + GAIN > 0))
    return Rates(*np.mean(outcomes, axis=0))


def matrices(skill, epochs):
    """With errors at chance, their kappa is `skill`."""
    skill = np.asarray(skill)[..., None, None]
    return epochs[:, None, None] * SHARES[:, None] * (skill * np.eye(5) + (1 - skill) * SHARES)


if __name__ == "__main__":
    print(np.round(reference_noise(), 4))
    for seeds in (1, 2, 3):
        for folds in (1, 3, 10, 20):
            found = [
                rates(noise, folds=folds, seeds=seeds)
                for noise in (ONE_NETWORK, TWO_NETWORKS, UNSTEADIEST)
            ]
            print(f"{seeds} seeds, {folds:2} folds:", *np.round(100 * np.array(found), 1))
    for name, noise, seeds, luck in (
        *((f"across, {seeds} seeds", ACROSS, seeds, ON_ALL) for seeds in (1, 2, 3, 5)),
        ("fixed weights", FIXED, 1, AS_THEY_ARE),
    ):
        for subjects in (20, 200):
            found = rates(noise, folds=1, seeds=seeds, subjects=subjects, luck=luck)
            print(f"{name}, {subjects} subjects:", np.round(100 * np.array(found), 1))
