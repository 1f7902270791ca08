"""Scoring one set of labels against another, whoever made them."""

import logging
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hypnobench.benchmark.stats.metrics import confusion, scores
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import align
from hypnobench.datasets.hypnograms.reading import read_pair
from hypnobench.datasets.loading.arrays import OWN_CODES, hypnogram_from_array
from hypnobench.datasets.night import STAGES, UNSCORED, Stages

log = logging.getLogger(__name__)


def evaluate(
    truth: str | PathLike[str] | ArrayLike,
    predicted: str | PathLike[str] | ArrayLike,
    *,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
) -> dict[str, Any]:
    """ACC, MF1, kappa, each stage's scores and the confusion matrix, as fractions and counts.

    Give two hypnogram files, which are matched by time, or two equally long arrays of stages:
    names like "N2", or 0 to 4 for W to REM and -1 for unscored. `unpredicted` counts the epochs
    that are left out because only `truth` scores them.
    """
    if isinstance(truth, str | PathLike) and isinstance(predicted, str | PathLike):
        names = str(truth), str(predicted)
        hints = Hints.of(stage_codes, stage_column, label_seconds)
        expected, given = align(
            *read_pair(Path(truth).expanduser(), Path(predicted).expanduser(), hints)
        )
    else:
        names = "truth", "predicted"
        expected, given = (
            _stages(truth, names[0], stage_codes),
            _stages(predicted, names[1], stage_codes),
        )
        if len(expected) != len(given):
            raise InputError(f"truth has {len(expected):,} epochs, but predicted {len(given):,}.")

    matrix = confusion(expected, given)
    if not matrix.any():
        raise InputError(f"No epoch is scored in both {names[0]} and {names[1]}.")
    unpredicted = int(np.count_nonzero(expected != UNSCORED) - matrix.sum())
    if unpredicted:
        log.warning(f"The scores leave out {unpredicted:,} epochs with no stage in {names[1]}.")
    return scores(matrix) | {"unpredicted": unpredicted}


def _stages(values: Any, name: str, codes: str | None) -> Stages:
    stages = np.asarray(values)
    if stages.ndim == 1 and stages.dtype.kind in "OU" and len(stages):
        labels = np.where(pd.isna(stages), "?", stages).astype(str)
        stages = hypnogram_from_array(labels, name, codes or OWN_CODES).stages
    if stages.ndim != 1 or not np.isin(stages, range(UNSCORED, len(STAGES))).all():
        raise InputError(
            f"{name} must be a row of stages, as names or as 0 to 4 (W to REM) and -1 (unscored), "
            "unless both arguments are files."
        )
    return stages.astype(np.int8)
