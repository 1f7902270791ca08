"""Whether a model is right as often as its probabilities say."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypnobench.benchmark.stats.metrics import Floats, ratio
from hypnobench.datasets.night import STAGES, UNSCORED, Stages

BINS = 10


class Calibration(NamedTuple):
    epochs: NDArray[np.int64]
    """In each of `BINS` equal steps of the leading stage's probability."""
    confidence: Floats
    accuracy: Floats
    brier: float
    """The squared error of the five probabilities, summed: from 0 to 2."""

    @property
    def ece(self) -> float:
        """The expected calibration error: the bins' mean gap between confidence and accuracy."""
        gaps = np.abs(self.confidence - self.accuracy)
        return float(ratio(np.nansum(self.epochs * gaps), self.epochs.sum()))


def calibration(stages: Stages, probabilities: NDArray[Any]) -> Calibration:
    scored = stages != UNSCORED
    stages, probabilities = stages[scored], probabilities[scored].astype(np.float64)
    confidence = probabilities.max(axis=1)
    right = probabilities.argmax(axis=1) == stages
    bins = np.minimum((confidence * BINS).astype(int), BINS - 1)
    epochs = np.bincount(bins, minlength=BINS)
    squared = np.square(probabilities - np.eye(len(STAGES))[stages]).sum()
    return Calibration(
        epochs,
        ratio(np.bincount(bins, confidence, BINS), epochs),
        ratio(np.bincount(bins, right, BINS), epochs),
        float(ratio(squared, len(stages))),
    )
