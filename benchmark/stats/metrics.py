"""Agreement between two scorings. Every metric is a function of their confusion matrix.

Rows of a matrix are the true stages and columns the predicted ones. Each metric also takes a
stack of matrices, (..., 5, 5), and is NaN where it is undefined.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hypnobench.datasets.night import STAGES, UNSCORED

Counts = NDArray[np.integer] | NDArray[np.floating]
Floats = NDArray[np.float64]

NEARLY_ALL, CHANCE_KAPPA = 0.99, 0.05


def confusion(truth: ArrayLike, predicted: ArrayLike) -> NDArray[np.int64]:
    """Counts of the epochs that both sides scored."""
    truth, predicted = np.asarray(truth, np.int64), np.asarray(predicted, np.int64)
    scored = (truth != UNSCORED) & (predicted != UNSCORED)
    cells = truth[scored] * len(STAGES) + predicted[scored]
    return np.bincount(cells, minlength=len(STAGES) ** 2).reshape(len(STAGES), len(STAGES))


def accuracy(matrix: Counts) -> Floats:
    return ratio(_hits(matrix).sum(-1), matrix.sum((-2, -1)))


def precision(matrix: Counts) -> Floats:
    return ratio(_hits(matrix), matrix.sum(-2))


def recall(matrix: Counts) -> Floats:
    return ratio(_hits(matrix), matrix.sum(-1))


def specificity(matrix: Counts) -> Floats:
    negatives = matrix.sum((-2, -1))[..., None] - matrix.sum(-1)
    return 1 - ratio(matrix.sum(-2) - _hits(matrix), negatives)


def f1(matrix: Counts) -> Floats:
    return ratio(2 * _hits(matrix), matrix.sum(-1) + matrix.sum(-2))


def macro_f1(matrix: Counts) -> Floats:
    """The mean F1 of the stages that occur in the truth or in the prediction."""
    each = f1(matrix)
    return ratio(np.nansum(each, -1), np.isfinite(each).sum(-1))


def kappa(matrix: Counts) -> Floats:
    """Cohen's kappa."""
    total = matrix.sum((-2, -1), dtype=np.float64)
    chance = (matrix.sum(-1, dtype=np.float64) * matrix.sum(-2)).sum(-1)
    return ratio(total * _hits(matrix).sum(-1) - chance, total**2 - chance)


OVERALL = {"acc": accuracy, "mf1": macro_f1, "kappa": kappa}
PER_STAGE = {"f1": f1, "precision": precision, "recall": recall, "specificity": specificity}


def scores(matrix: Counts) -> dict[str, Any]:
    """Every metric of one matrix, ready for JSON: fractions, and None where undefined."""
    return {
        "epochs": int(matrix.sum()),
        **{name: plain(metric(matrix)) for name, metric in OVERALL.items()},
        **{name: by_stage(metric(matrix)) for name, metric in PER_STAGE.items()},
        "confusion": matrix.tolist(),
    }


def uselessness(matrix: Counts) -> str | None:
    """In words, what shows that a model has learnt nothing, if anything does."""
    truth, answers = matrix.sum(axis=1), matrix.sum(axis=0)
    if truth.max() >= NEARLY_ALL * truth.sum():  # there was nothing to tell apart
        return None
    if answers.max() >= NEARLY_ALL * answers.sum():
        nearly = "" if answers.max() == answers.sum() else "nearly "
        return f"it answers {STAGES[answers.argmax()]} for {nearly}every epoch"
    return "it does no better than chance" if kappa(matrix) < CHANCE_KAPPA else None


def by_stage(values: Floats) -> dict[str, float | None]:
    return {stage: plain(value) for stage, value in zip(STAGES, values, strict=True)}


def plain(value: Any) -> float | None:
    """A number as JSON can hold it."""
    return float(value) if value is not None and np.isfinite(value) else None


def known_mean(values: Floats) -> Floats:
    """Along the first axis, of the values that are not NaN."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.divide(above, below, dtype=np.float64)


def _hits(matrix: Counts) -> NDArray[Any]:
    return np.diagonal(matrix, axis1=-2, axis2=-1)
