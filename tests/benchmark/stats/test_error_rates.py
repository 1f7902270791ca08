"""How often verdicts and intervals are wrong, in simulated studies and in the reference runs."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from hypnobench.benchmark.stats.power import detectable_gain
from hypnobench.benchmark.stats.uncertainty import ASSUMED_FOLD_SD, ASSUMED_SEED_SD, mean_gain

from support import studies
from support.studies import (
    ACROSS,
    AS_THEY_ARE,
    ERRATIC,
    FIXED,
    ON_ALL,
    ONE_NETWORK,
    SHARED_SEED,
    TWO_NETWORKS,
    UNSTEADIEST,
    rates,
    set_rates,
)

MANUAL = Path(__file__).parents[3] / "docs/statistics.md"


def test_the_simulated_and_the_assumed_noise_are_those_of_the_reference_runs():
    assert studies.reference_noise() == pytest.approx(TWO_NETWORKS, abs=0.001)
    largest = max(row.seed_sd["kappa"] for row in studies.reference_rows())
    assert round(largest, 2) == ASSUMED_SEED_SD
    assert TWO_NETWORKS.model_by_fold == ASSUMED_FOLD_SD


@pytest.mark.slow
@pytest.mark.parametrize("start", studies.LINES)
def test_the_rates_are_those_that_the_manual_gives(start):
    """From the first eighth of the manual's studies, and so only to within their sampling error."""
    [line] = re.findall(f"^{re.escape(start)}(.*)", MANUAL.read_text("utf-8"), re.MULTILINE)
    stated = np.array(re.findall(r"[\d.]+", line), float) / 100
    count = 250 if "subjects" in start else 500
    found = np.ravel([study(studies=count) for study in studies.LINES[start]])
    assert (abs(found - stated) < 3 * np.sqrt(stated * (1 - stated) / count) + 0.005).all(), found


@pytest.mark.parametrize("folds", [3, 20])
@pytest.mark.parametrize("noise", [ONE_NETWORK, UNSTEADIEST], ids=["steady", "unsteadiest"])
def test_with_one_seed_equal_models_differ_as_often_as_chance_allows(noise, folds):
    found = rates(noise, folds=folds, seeds=1, studies=1000)
    assert 0.005 <= found.false_differences <= 0.07
    assert found.coverage >= 0.92


def test_one_seed_on_twenty_subjects_mostly_finds_a_gain_of_005():
    assert rates(TWO_NETWORKS, folds=20, seeds=1).power >= 0.55


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "most"), [(TWO_NETWORKS, 0.06), (ERRATIC, 0.08)], ids=["usual", "erratic"]
)
def test_among_14_rows_in_three_folds_the_best_stays_and_one_far_behind_goes(noise, most):
    found = set_rates(noise, subjects=12, folds=3, studies=800)
    assert 0 < found.best_dropped <= most
    assert noise is ERRATIC or found.behind_dropped >= 0.95


def test_a_seed_that_all_folds_share_needs_its_own_rule():
    """Judged as if each fold had its own, those runs would differ far too often."""
    rng, p = np.random.default_rng(0), []
    for _ in range(500):
        skills, folds = studies.draw(
            rng, [UNSTEADIEST] * 2, subjects=20, folds=20, luck=SHARED_SEED
        )
        p.append([mean_gain(*skills, folds, luck).p for luck in ([SHARED_SEED] * 2, ())])
    safe, unsafe = np.mean(np.array(p) < 0.05, axis=0)
    assert 0.005 < safe <= 0.07 < 0.5 < unsafe


@pytest.mark.parametrize(
    ("noise", "seeds", "luck"),
    [(ACROSS, 3, ON_ALL), (FIXED, 1, AS_THEY_ARE)],
    ids=["across", "fixed"],
)
def test_errors_are_rare_without_folds_where_many_subjects_leave_little_else(noise, seeds, luck):
    found = rates(noise, folds=1, seeds=seeds, subjects=200, studies=600, luck=luck)
    assert found.false_differences <= 0.07
    assert 0.92 <= found.coverage <= 0.99


@pytest.mark.parametrize(
    ("subjects", "folds", "seeds"), [(20, 20, 1), (20, 10, 3), (78, 10, 1), (12, 3, 1)]
)
def test_the_gain_that_a_plan_promises_is_found_in_four_studies_of_five(subjects, folds, seeds):
    shape = {"subjects": subjects, "folds": folds, "seeds": seeds}
    found = rates(TWO_NETWORKS, **shape, gain=detectable_gain(**shape, rows=2), studies=600)
    assert found.power == pytest.approx(0.8, abs=0.07)


def test_twenty_real_trainings_of_one_network_differ_no_more_often_than_chance_allows():
    kappas = np.loadtxt(Path(__file__).parents[2] / "fixtures/twenty-seeds.csv", delimiter=",")
    p = [mean_gain(a[None], b[None], np.arange(12)).p for a, b in combinations(kappas, 2)]
    assert len(p) == 190
    assert 0 < np.mean(np.array(p) < 0.05) <= 0.05
