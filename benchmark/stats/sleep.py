"""The figures that a sleep report gives for one night, as the AASM manual defines them."""

from math import nan

import numpy as np
from numpy.typing import ArrayLike

from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.datasets.night import EPOCH_SECONDS, REM, STAGES, UNSCORED, Stages, W

MEASURES = {
    "total_sleep_minutes": "Total sleep time",
    "efficiency": "Sleep efficiency",
    "onset_latency_minutes": "Sleep onset latency",
    "wake_after_onset_minutes": "Wake after sleep onset",
    "rem_latency_minutes": "REM latency",
    **{f"{stage.lower()}_share": f"{stage} share of sleep" for stage in STAGES[1:]},
}
"""Each key of `sleep_statistics`, with its name. Those that are not in minutes are fractions."""


def sleep_statistics(stages: ArrayLike, epoch_seconds: int = EPOCH_SECONDS) -> dict[str, float]:
    """The `MEASURES` of one hypnogram; NaN for what the night does not have.

    The whole hypnogram counts as time in bed. Unscored epochs take time, but are neither sleep nor
    wake. Wake after onset ends with the last epoch of sleep, and REM latency starts at onset.
    """
    stages, minutes = np.asarray(stages), epoch_seconds / 60
    asleep, dreaming = np.flatnonzero(stages > W), np.flatnonzero(stages == REM)
    statistics = dict.fromkeys(MEASURES, nan)
    statistics["total_sleep_minutes"] = len(asleep) * minutes
    if len(stages):
        statistics["efficiency"] = len(asleep) / len(stages)
    if len(asleep):
        awake = np.count_nonzero(stages[asleep[0] : asleep[-1]] == W)
        statistics["onset_latency_minutes"] = int(asleep[0]) * minutes
        statistics["wake_after_onset_minutes"] = int(awake) * minutes
        for code, stage in enumerate(STAGES[1:], start=1):
            statistics[f"{stage.lower()}_share"] = float(np.mean(stages[asleep] == code))
    if len(dreaming):
        statistics["rem_latency_minutes"] = int(dreaming[0] - asleep[0]) * minutes
    return statistics


def paired_statistics(truth: Stages, predicted: Stages, epoch_seconds: int) -> Floats:
    """The scorer's and the model's `MEASURES` as (2, measures), both over the scorer's epochs."""
    predicted = np.where(truth == UNSCORED, UNSCORED, predicted)
    return np.array(
        [[*sleep_statistics(side, epoch_seconds).values()] for side in (truth, predicted)]
    )
