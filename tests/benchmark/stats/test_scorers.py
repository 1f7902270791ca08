import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import accuracy_score, cohen_kappa_score, f1_score

from hypnobench.benchmark.stats.scorers import ceiling, confusions, dreem_model, dreem_scorers
from hypnobench.datasets.hypnograms.consensus import consensus, ranking, soft_agreement


def dod(real_data, cohort):
    """Each night's row of facts, its five scorers and SimpleSleepNet's stages."""
    folder = real_data / "corpora/dod"
    with (folder / "nights.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["cohort"] == cohort]

    def read(place, row):
        return np.array(json.loads((folder / place / f"{row['record']}.json").read_text()), np.int8)

    nights = [
        np.array([read(f"scorers/{cohort}/scorer_{k}", row) for k in range(1, 6)])[
            :, int(row["first"]) : int(row["end"])
        ]
        for row in rows
    ]
    return rows, nights, [read(f"results/{cohort}/base_models/SimpleNet", row) for row in rows]


@pytest.mark.parametrize(
    ("cohort", "scorers", "model"),
    [
        # Published: F1 86.8 and 89.9.
        ("dodh", [0.8684, 0.8649, 0.7987], [0.8992, 0.8993, 0.8455]),
        # Published: F1 88.3 for the model. The scorers' 84.8 is our accuracy, not our F1.
        ("dodo", [0.8503, 0.8478, 0.7651], [0.8828, 0.8866, 0.8229]),
    ],
)
def test_the_real_scorers_give_the_figures_of_dreem(real_data, cohort, scorers, model):
    rows, nights, predicted = dod(real_data, cohort)
    assert list(dreem_scorers(nights).values()) == pytest.approx(scorers, abs=5e-5)
    assert list(dreem_model(nights, predicted).values()) == pytest.approx(model, abs=5e-5)
    for row, night in zip(rows, nights, strict=True):
        assert " ".join(map(str, ranking(night) + 1)) == row["ranking"]
        counts = np.bincount(consensus(night).stages + 1, minlength=6).tolist()
        assert counts == [int(row[name]) for name in ("unscored", "W", "N1", "N2", "N3", "REM")]


def test_a_night_worked_by_hand():
    scorers = np.array([[0, 1, 2, 4], [0, 1, 3, 0], [0, 2, 2, 4], [1, 2, 3, 4], [3, 2, 4, 1]])
    assert soft_agreement(scorers) == pytest.approx(np.array([17, 11, 21, 15, 6]) / 24)
    assert ranking(scorers).tolist() == [2, 0, 3, 1, 4]
    stages, shares = consensus(scorers)
    assert (stages.tolist(), shares.tolist()) == ([0, 2, 2, 4], [0.75, 0.5, 0.5, 0.75])
    assert consensus(scorers, without=2).stages.tolist() == [0, 1, 3, 4]


def test_two_scorers_are_judged_against_each_other_over_the_pooled_nights():
    random = np.random.default_rng(0)
    nights = [random.integers(-1, 5, (2, epochs)) for epochs in (40, 400)]
    nights[0][1] = nights[0][0]
    pooled = np.hstack(nights)
    first, second = pooled[:, (pooled >= 0).all(axis=0)]
    expected = {
        "acc": accuracy_score(first, second),
        "mf1": f1_score(first, second, average="macro"),
        "kappa": cohen_kappa_score(first, second),
    }
    assert ceiling(nights) == pytest.approx(expected)


def test_a_model_is_weighted_as_scikit_learn_weights():
    *scorers, predicted = np.random.default_rng(0).integers(-1, 5, (6, 300))
    truth, shares = consensus(np.array(scorers))
    pair, weights = (truth[truth >= 0], predicted[truth >= 0]), shares[truth >= 0]
    expected = {
        "f1": f1_score(*pair, average="weighted", sample_weight=weights),
        "acc": accuracy_score(*pair, sample_weight=weights),
        "kappa": cohen_kappa_score(*pair, sample_weight=weights),
    }
    assert dreem_model([np.array(scorers)], [predicted]) == pytest.approx(expected)


@given(arrays(np.int8, st.tuples(st.integers(2, 6), st.just(12)), elements=st.integers(-1, 4)))
def test_no_scorer_votes_in_the_consensus_that_judges_them(scorers):
    for scorer, matrix in enumerate(confusions(scorers)):
        others = np.delete(scorers, scorer, axis=0)
        stages = consensus(scorers, without=scorer).stages
        for stage, votes in zip(stages, others.T.tolist(), strict=True):
            assert votes.count(stage) == max(map(votes.count, votes))
        assert matrix.trace() == ((stages == scorers[scorer]) & (stages >= 0)).sum()
