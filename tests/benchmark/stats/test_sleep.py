from math import nan

import numpy as np
import pytest
from sklearn.calibration import calibration_curve
from sklearn.metrics import brier_score_loss

from hypnobench.benchmark.stats.calibration import calibration
from hypnobench.benchmark.stats.sleep import paired_statistics, sleep_statistics
from hypnobench.datasets.night import N1, N2, N3, REM, UNSCORED, W


def test_a_night_worked_by_hand():
    stages = np.repeat([W, N1, N2, W, UNSCORED, N3, REM, W], [10, 4, 20, 3, 1, 6, 10, 26])
    assert sleep_statistics(stages) == {
        "total_sleep_minutes": 20,
        "efficiency": 0.5,
        "onset_latency_minutes": 5,
        "wake_after_onset_minutes": 1.5,
        "rem_latency_minutes": 17,
        "n1_share": 0.1,
        "n2_share": 0.5,
        "n3_share": 0.15,
        "rem_share": 0.25,
    }


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        ([W, W], [0, 0, nan, nan, nan, nan, nan, nan, nan]),
        ([N2], [0.5, 1, 0, 0, nan, 0, 1, 0, 0]),
        ([], [0, nan, nan, nan, nan, nan, nan, nan, nan]),
    ],
)
def test_what_a_night_lacks_is_not_a_number(stages, expected):
    np.testing.assert_equal(list(sleep_statistics(stages).values()), expected)


def test_a_model_is_not_blamed_for_epochs_that_the_scorer_left_out():
    scorer, model = paired_statistics(np.array([UNSCORED, W, N2]), np.array([REM, W, N2]), 30)
    np.testing.assert_equal(scorer, model)


def test_calibration_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    probabilities, stages = rng.dirichlet(np.full(5, 0.4), 2000), rng.integers(0, 5, 2000)
    result = calibration(stages, probabilities)
    right = probabilities.argmax(axis=1) == stages
    accuracy, confidence = calibration_curve(right, probabilities.max(axis=1), n_bins=10)
    assert result.accuracy[result.epochs > 0] == pytest.approx(accuracy)
    assert result.confidence[result.epochs > 0] == pytest.approx(confidence)
    assert result.brier == pytest.approx(
        np.sum([brier_score_loss(stages == stage, probabilities[:, stage]) for stage in range(5)])
    )


def test_calibration_error_by_hand():
    probabilities = np.array([[1, 0, 0, 0, 0]] * 4 + [[0.55, 0.45, 0, 0, 0]] * 2)
    result = calibration(np.array([0, 0, 0, 1, 0, UNSCORED]), probabilities)
    assert result.ece == pytest.approx((4 * 0.25 + 1 * 0.45) / 5)
