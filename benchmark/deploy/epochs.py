"""From a recorder's epochs to stages, in the same way for a file and for a live stream."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import (
    EPOCH_SECONDS,
    STAGES,
    UNSCORED,
    Signal,
    Stages,
    flat_epochs,
)
from hypnobench.datasets.signals.resampling import resample
from hypnobench.datasets.signals.screening import Mask, blanked
from hypnobench.models.contract import Probabilities
from hypnobench.models.recipe import Kernels
from hypnobench.models.stager import Stager

LABELS = (*STAGES, "?")
"""By stage code; the last is that of UNSCORED."""


def prepare_epochs(signal: Signal, unusable: Mask, rate: float) -> Signal:
    """At `rate`, with zeros where there is no EEG.

    Each is resampled on its own, because a live stream cannot wait for the next.
    """
    return np.concatenate([resample(epoch[None], rate) for epoch in blanked(signal, unusable)])


def prepare_night(signal: Signal, stager: Stager) -> Signal:
    """As a live stream would. Weights that have none to agree with get the night as a run does."""
    unusable = stager.guard.screen()(signal)
    try:
        stager.stream()
    except InputError:
        return resample(blanked(signal, unusable), stager.rate)
    return prepare_epochs(signal, unusable, stager.rate)


def kernels_for(stager: Stager) -> Kernels:
    """The fastest that the model was trained with, unless it is causal.

    A causal model must give the same stages live as offline, and how bfloat16 rounds depends on
    the size of the batch.
    """
    trained_so = all(phase.kernels == "auto" for phase in stager.setup.phases)
    return "auto" if trained_so and stager.model.lookahead != 0 else "float32"


def guess(stager: Stager, prepared: Signal) -> Probabilities:
    """For every epoch of a prepared night, also for those without EEG."""
    return replace(stager, screens=False).predict(prepared, kernels_for(stager))


def stage_offline(stager: Stager, prepared: Signal) -> Probabilities:
    """The probabilities of a whole night of prepared epochs; NaN for those without signal."""
    return hide_flat(guess(stager, prepared), prepared)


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
