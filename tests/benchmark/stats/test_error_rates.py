"""How often verdicts and intervals are wrong, in simulated studies and in the reference runs."""

import re
from itertools import combinations
from pathlib import Path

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

MANUAL = Path(__file__).parents[3] / "docs/statistics.md"


def test_the_simulated_and_the_assumed_noise_are_those_of_the_reference_runs():
    assert studies.reference_noise() == pytest.approx(TWO_NETWORKS, abs=0.001)
    largest = max(row.seed_sd["kappa"] for row in studies.reference_rows())
    assert round(largest, 2) == ASSUMED_SEED_SD
    assert TWO_NETWORKS.model_by_fold == ASSUMED_FOLD_SD


@pytest.mark.slow
@pytest.mark.parametrize("folds", [3, 10, 20])
@pytest.mark.parametrize("seeds", [1, 3])
def test_errors_are_rare_and_all_rates_are_those_that_the_manual_gives(seeds, folds):
    """One seed is judged by the unsteadiest network. A steady one can never seem to differ."""
    found = rates(ONE_NETWORK if seeds > 1 else UNSTEADIEST, folds=folds, seeds=seeds)
    assert 0.01 <= found.false_differences <= 0.07
    assert found.coverage >= 0.92
    [cells] = re.findall(rf"^\| {seeds} \| {folds} \|(.*)", MANUAL.read_text("utf-8"), re.MULTILINE)
    stated = cells.split("|")[0 if seeds > 1 else 2].split("/")
    assert 100 * np.array(found) == pytest.approx(np.array(stated, float), abs=0.6)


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
