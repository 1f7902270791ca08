"""Laying a prediction on a night, which may be a trimmed part of its recording.

The scorer's stages are used to refuse a placement, never to choose one.
"""

from datetime import timedelta
from math import ceil, floor, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import correlate

from hypnobench.datasets.common.clock import without_placeholder
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.hypnogram import SLACK, Hypnogram
from hypnobench.datasets.night import EPOCH_SECONDS, STAGES, UNSCORED, Night

Rows = NDArray[np.intp]
NO_ROW = -1


class Placement(NamedTuple):
    rows: Rows
    """For each epoch of the night, the prediction's row or NO_ROW."""
    how: str
    warnings: tuple[str, ...]


def place(predicted: Hypnogram, night: Night) -> Placement:
    count, scored = len(predicted.stages), night.stages != UNSCORED
    start = night.start and without_placeholder(night.start - timedelta(seconds=night.onset))
    by_clock = predicted.start is not None and start is not None
    if not by_clock and _counts_from_zero(predicted, night.step):
        if count == len(scored):
            return Placement(np.arange(count), "epoch for epoch", predicted.warnings)
        if count == scored.sum() and predicted.timing == "position":
            rows = np.where(scored, scored.cumsum() - 1, NO_ROW)
            return Placement(rows, "on the scored epochs alone", predicted.warnings)

    end = night.onset + len(scored) * night.step
    predicted = predicted.placed(start, end, f"the night {night.id}").continued(end)
    _refuse_if_shifted(predicted, night)
    how = "from the start of the recording" if predicted.timing == "position" else "by time"
    return Placement(_rows_at(predicted, night, np.arange(len(scored))), how, predicted.warnings)


def _counts_from_zero(predicted: Hypnogram, step: int) -> bool:
    return np.allclose(predicted.onsets, np.arange(len(predicted.onsets)) * step, 0, SLACK)


def _rows_at(predicted: Hypnogram, night: Night, epochs: Rows) -> Rows:
    """At the middle of each of the night's epochs. Their numbers may lie outside it."""
    middles = night.onset + EPOCH_SECONDS / 2 + epochs * night.step
    rows = np.searchsorted(predicted.onsets, middles, side="right") - 1
    return np.where(middles < predicted.onsets[rows] + predicted.epoch_seconds, rows, NO_ROW)


def _refuse_if_shifted(predicted: Hypnogram, night: Night) -> None:
    """Other code may have trimmed the night in its own way, and counted from there."""
    first = min(floor((predicted.onsets[0] - night.onset) / night.step), 0)
    last = max(ceil((predicted.end - night.onset) / night.step), len(night.stages))
    rows = _rows_at(predicted, night, np.arange(first, last))
    stages = np.r_[predicted.stages, UNSCORED][rows]
    agreement = np.rint(
        sum(correlate(1.0 * (stages == s), 1.0 * (night.stages == s)) for s in range(len(STAGES)))
    )
    here, best = len(night.stages) - 1 - first, int(agreement.argmax())
    # A list's place is a guess, and has to be the best. Stated times yield only to a clear case.
    leeway = 0.1 * len(night.stages) + 2 * sqrt(len(night.stages))
    if agreement[best] - agreement[here] > (0 if predicted.timing == "position" else leeway):
        raise InputError(
            f"{predicted.source} has {len(predicted.stages):,} epochs, and the night {night.id} "
            f"has {len(night.stages):,} from {night.onset:,.0f} s of its recording on. They would "
            f"agree better if moved by {here - best:+,} epochs, so they may not line up. Give "
            "onsets in seconds from the recording's start, or the --wake that the predictions had."
        )
