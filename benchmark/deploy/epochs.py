"""From a recorder's epochs to stages, in the same way for a file and for a live stream."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.loading.preparation import read_night
from hypnobench.datasets.night import (
    EPOCH_SECONDS,
    STAGES,
    UNSCORED,
    Night,
    Signal,
    Stages,
    epoch_samples,
    flat_epochs,
)
from hypnobench.datasets.signals.channels import ChannelError
from hypnobench.datasets.signals.resampling import resample
from hypnobench.models.contract import Probabilities
from hypnobench.models.recipe import Kernels
from hypnobench.models.stager import Stager

LABELS = (*STAGES, "?")
"""By stage code; the last is that of UNSCORED."""

ABSURD_MICROVOLTS = 1e12  # whose square would soon overflow


def read_for(trained_on: Sequence[str], path: Path, channel: str | None, **labels: Any) -> Night:
    """The channel that was asked for, else one that was trained on, else the only EEG channel."""
    for usual in trained_on if channel is None else ():
        with suppress(ChannelError):
            return read_night(path, channel=usual, **labels)
    return read_night(path, channel=channel, **labels)


def prepare_epoch(epoch: Signal, rate: float) -> Signal:
    """One epoch at `rate`; zeros if a sample is missing or half of its seconds are flat.

    It is resampled on its own, because a live stream cannot wait for the next.
    """
    if (np.abs(epoch) < ABSURD_MICROVOLTS).all():
        seconds = epoch[: len(epoch) - len(epoch) % EPOCH_SECONDS].reshape(EPOCH_SECONDS, -1)
        if flat_epochs(seconds).mean() < 0.5:
            return resample(epoch[None], rate)[0]
    return np.zeros(epoch_samples(rate), np.float32)


def prepare_night(signal: Signal, stager: Stager) -> Signal:
    """As a live stream would. Weights that have none to agree with get the night as a run does."""
    prepared = np.stack([prepare_epoch(epoch, stager.rate) for epoch in signal])
    try:
        stager.stream()
    except InputError:
        return resample(
            np.where(flat_epochs(prepared)[:, None], np.float32(0), signal), stager.rate
        )
    return prepared


def kernels_for(stager: Stager) -> Kernels:
    """The fastest that the model was trained with, unless it is causal.

    A causal model must give the same stages live as offline, and how bfloat16 rounds depends on
    the size of the batch.
    """
    trained_so = all(phase.kernels == "auto" for phase in stager.setup.phases)
    return "auto" if trained_so and stager.model.lookahead != 0 else "float32"


def stage_offline(stager: Stager, prepared: Signal) -> Probabilities:
    """The probabilities of a whole night of prepared epochs; NaN for those without signal."""
    return hide_flat(stager.predict(prepared, kernels_for(stager)), prepared)


def hide_flat(probabilities: Probabilities, prepared: Signal) -> Probabilities:
    return np.where(flat_epochs(prepared)[:, None], np.float32("nan"), probabilities)


def likeliest(probabilities: Probabilities) -> Stages:
    unscored = np.isnan(probabilities).any(axis=-1)
    return np.where(unscored, UNSCORED, probabilities.argmax(axis=-1)).astype(np.int8)


def stage_table(probabilities: Probabilities) -> pd.DataFrame:
    """The rows of a stages CSV."""
    return pd.DataFrame(
        {
            "onset": np.arange(len(probabilities)) * EPOCH_SECONDS,
            "duration": EPOCH_SECONDS,
            "stage": np.array(LABELS)[likeliest(probabilities)],
            **dict(zip(STAGES, probabilities.T, strict=True)),
        }
    )


def stages_csv(probabilities: Probabilities) -> str:
    return stage_table(probabilities).to_csv(index=False, float_format="%.6f", lineterminator="\n")
