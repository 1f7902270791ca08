"""Simulated studies of several models, with noise of the sizes that the first release measured.

Run this file to print the figures in docs/statistics.md.
"""

from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypnobench.benchmark.stats.contest import Contest, with_pooled_noise
from hypnobench.benchmark.stats.metrics import kappa
from hypnobench.benchmark.stats.uncertainty import ALPHA, Luck, estimate, mean_gain
from hypnobench.benchmark.store.files import read_runs
from hypnobench.benchmark.tables.rows import rows_of

REFERENCE = Path(__file__).parents[1] / "fixtures/first-release"
SHARES = np.array([0.2, 0.07, 0.42, 0.13, 0.18])
TRUE_KAPPA, GAIN, BEHIND = 0.7, 0.05, 0.25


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
ERRATIC = TWO_NETWORKS._replace(seed=0.039, trained_fold=0.066, rest=0.12)  # three times
STEADY = TWO_NETWORKS._replace(seed=0, trained_fold=0, rest=0)  # it draws no random numbers
# On all of one dataset there is no other training set, and fixed weights have no other seed.
ACROSS = TWO_NETWORKS._replace(model_by_fold=0, seed=0.05)
FIXED = ACROSS._replace(seed=0, trained_fold=0)
OWN_SEEDS, SHARED_SEED = Luck(), Luck(seed=True)
ON_ALL, AS_THEY_ARE = Luck(seed=True, training_set=False), Luck(training_set=False)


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


def draw(rng, noises, *, subjects, folds, seeds=1, luck=OWN_SEEDS):
    """One study of equally good models: kappa as (models, seeds, subjects), and the folds."""
    fold_of, people = np.arange(subjects) % folds, rng.normal(0, noises[0].subject, subjects)
    skills = [
        rng.normal(0, noise.model_by_subject, subjects)
        + rng.normal(0, noise.model_by_fold, folds)[fold_of]
        + rng.normal(0, noise.seed, (seeds, folds))[:, 0 * fold_of if luck.seed else fold_of]
        + rng.normal(0, noise.trained_fold, (seeds, folds))[:, fold_of]
        + rng.normal(0, noise.rest, (seeds, subjects))
        for noise in noises
    ]
    return TRUE_KAPPA + people + np.array(skills), fold_of


def contest_of(skills, fold_of, luck=OWN_SEEDS):
    models = range(len(skills))
    gains = {
        (a, b): mean_gain(skills[a], skills[b], fold_of, [luck, luck])
        for a, b in combinations(models, 2)
    }
    return Contest(models, with_pooled_noise(gains, models))


class Rates(NamedTuple):
    false_differences: float
    coverage: float
    power: float


def rates(noise, *, folds, seeds, subjects=20, studies=4000, luck=OWN_SEEDS, gain=GAIN):
    """For two models."""
    rng, outcomes = np.random.default_rng([folds, seeds, subjects]), []
    for _ in range(studies):
        skills, fold_of = draw(
            rng, [noise] * 2, subjects=subjects, folds=folds, seeds=seeds, luck=luck
        )
        counts = matrices(skills[0], rng.integers(1500, 2500, subjects))
        low, high = estimate(kappa, counts, fold_of, luck=[luck]).interval
        found = contest_of(skills, fold_of, luck).gain(0, 1)
        # A true gain moves the interval and leaves its width alone.
        outcomes.append((found.p < ALPHA, low <= TRUE_KAPPA <= high, found.interval[0] + gain > 0))
    return Rates(*np.mean(outcomes, axis=0))


class SetRates(NamedTuple):
    best_dropped: float
    """Where all are equal, and the first counts as the best."""
    false_differences: float
    """Between the first and any one other, without correction."""
    behind_dropped: float
    """The first, where one model is `BEHIND` ahead of all the others."""


def set_rates(first, *, subjects, folds, rows=14, studies=2000):
    """`first` is the noise of the first model. All others have that of `TWO_NETWORKS`."""
    rng, outcomes = np.random.default_rng([folds, subjects, rows]), []
    for _ in range(studies):
        noises = [first, *[TWO_NETWORKS] * (rows - 1)]
        equal = contest_of(*draw(rng, noises, subjects=subjects, folds=folds))
        lead = BEHIND * (np.arange(rows) == 1)
        gains = {
            (a, b): replace(g, value=g.value + lead[a] - lead[b])
            for (a, b), g in equal.gains.items()
        }
        differ = np.mean([equal.gain(0, other).p < ALPHA for other in range(1, rows)])
        led = replace(equal, gains=gains)
        best, behind = (each.challenge(0).verdict == "differ" for each in (equal, led))
        outcomes.append((best, differ, behind))
    return SetRates(*np.mean(outcomes, axis=0))


def matrices(skill, epochs):
    """With errors at chance, their kappa is `skill`."""
    skill = np.asarray(skill)[..., None, None]
    return epochs[:, None, None] * SHARES[:, None] * (skill * np.eye(5) + (1 - skill) * SHARES)


def cell(rates):
    return " / ".join(f"{100 * share:.1f}" for share in rates)


PAIRS = [ONE_NETWORK, TWO_NETWORKS, UNSTEADIEST]
FIRSTS = [TWO_NETWORKS, STEADY, ERRATIC]
LINES = {
    **{
        f"| {seeds} | {folds} |": [partial(rates, each, folds=folds, seeds=seeds) for each in PAIRS]
        for seeds in (1, 3)
        for folds in (3, 10, 20)
    },
    **{
        f"| {seeds}, shared | 20 |": [
            partial(rates, each, folds=20, seeds=seeds, luck=SHARED_SEED) for each in PAIRS
        ]
        for seeds in (1, 3)
    },
    **{
        f"| {subjects} subjects, {folds} folds |": [
            partial(set_rates, each, subjects=subjects, folds=folds) for each in FIRSTS
        ]
        for subjects, folds in ((12, 3), (20, 20))
    },
    **{
        f"| {name} |": [
            partial(rates, noise, folds=1, seeds=seeds, subjects=subjects, luck=luck)
            for subjects in (20, 200)
        ]
        for name, noise, seeds, luck in (
            ("one trained model", FIXED, 1, AS_THEY_ARE),
            ("3 seeds", ACROSS, 3, ON_ALL),
        )
    },
}
"""The studies of each line of the manual's tables, by how the line begins."""

if __name__ == "__main__":
    print(np.round(reference_noise(), 4))
    for start, cells in LINES.items():
        print(start, *(f"{cell(study())} |" for study in cells), flush=True)
