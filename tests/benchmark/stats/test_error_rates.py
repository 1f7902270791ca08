"""How often verdicts and intervals are wrong, in simulated studies and in the reference runs."""

from itertools import combinations

import numpy as np
import pytest

from hypnobench.benchmark.stats.metrics import kappa
from hypnobench.benchmark.stats.uncertainty import (
    ASSUMED_FOLD_SD,
    ASSUMED_SEED_SD,
    estimate,
    paired_test,
)

from support import studies
from support.studies import (
    ACROSS,
    AS_THEY_ARE,
    FIXED,
    ON_ALL,
    ONE_NETWORK,
    TWO_NETWORKS,
    UNSTEADIEST,
    rates,
)


def test_the_simulated_and_the_assumed_noise_are_those_of_the_reference_runs():
    assert studies.reference_noise() == pytest.approx(TWO_NETWORKS, abs=0.001)
    largest = max(row.seed_sd["kappa"] for row in studies.reference_rows())
    assert round(largest, 2) == ASSUMED_SEED_SD
    assert TWO_NETWORKS.model_by_fold == ASSUMED_FOLD_SD


@pytest.mark.parametrize("folds", [3, 10, 20])
@pytest.mark.parametrize("seeds", [1, 3])
def test_equal_models_seldom_differ_and_intervals_hold_the_truth(seeds, folds):
    found = rates(ONE_NETWORK, folds=folds, seeds=seeds)
    assert found.false_differences <= 0.07
    assert found.coverage >= 0.92
    assert found.power >= 0.8 or (seeds, folds) != (3, 20)


@pytest.mark.parametrize(
    ("noise", "seeds", "folds"), [(TWO_NETWORKS, 3, 3), (TWO_NETWORKS, 3, 1), (UNSTEADIEST, 1, 3)]
)
def test_so_too_for_unlike_networks_one_fold_and_the_unsteadiest_network(noise, seeds, folds):
    found = rates(noise, folds=folds, seeds=seeds, studies=1000)
    assert found.false_differences <= 0.07
    assert found.coverage >= 0.92


def test_two_seeds_of_one_reference_model_seldom_differ():
    p = [
        paired_test(first[None], second[None], row.folds).gain.p
        for row in studies.reference_rows()
        for first, second in combinations(row.by_seed("kappa"), 2)
    ]
    assert len(p) >= 27
    assert sum(each < 0.05 for each in p) <= 2


@pytest.mark.parametrize(
    ("noise", "seeds", "luck"),
    [(ACROSS, 3, ON_ALL), (FIXED, 1, AS_THEY_ARE)],
    ids=["across", "fixed"],
)
def test_so_too_without_folds_where_many_subjects_leave_little_else(noise, seeds, luck):
    found = rates(noise, folds=1, seeds=seeds, subjects=200, studies=600, luck=luck)
    assert found.false_differences <= 0.07
    assert 0.93 <= found.coverage <= 0.99


def test_seeds_that_agree_by_chance_are_not_believed_where_there_are_no_folds():
    alike = studies.matrices(np.full((4, 8), 0.7), np.full(8, 1000))
    low, high = estimate(kappa, alike, np.zeros(8, int), luck=[ON_ALL]).interval
    assert (high - low) / 2 == pytest.approx(1.96 * ASSUMED_FOLD_SD / 2, rel=1e-3)
