"""One night of EEG, cut into epochs."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.common.errors import InputError

STAGES = ("W", "N1", "N2", "N3", "REM")
W, N1, N2, N3, REM = range(len(STAGES))
UNSCORED = -1
EPOCH_SECONDS = 30

Signal = NDArray[np.float32]
Stages = NDArray[np.int8]

FLAT_MICROVOLTS = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Night:
    """A signal in microvolts as (epochs, samples), with one stage for each epoch.

    Unscored epochs stay in place, so the time axis is true. Where several people scored the night,
    `scorers` holds the stages of each, as (scorers, epochs).

    The signal begins `onset` seconds into its recording. Its epochs are `step` seconds apart, which
    is less than their length where shorter ones were widened.
    """

    id: str
    subject: str
    rate: float
    signal: Signal
    stages: Stages
    channel: str = "EEG"
    start: datetime | None = None
    scorers: Stages | None = None
    onset: float = 0
    step: int = EPOCH_SECONDS

    def __post_init__(self) -> None:
        expected = (len(self.stages), epoch_samples(self.rate))
        if self.signal.shape != expected:
            raise InputError(
                f"Night {self.id}: the signal has shape {self.signal.shape}, but "
                f"{len(self.stages)} epochs at {self.rate:g} Hz need {expected}."
            )
        if self.scorers is not None and np.shape(self.scorers)[1:] != (len(self.stages),):
            raise InputError(
                f"Night {self.id}: the scorers have shape {np.shape(self.scorers)}. "
                f"Give a row of {len(self.stages)} stages for each scorer."
            )


def epoch_samples(rate: float) -> int:
    return round(rate * EPOCH_SECONDS)


def flat_epochs(signal: Signal) -> NDArray[np.bool_]:
    """Which epochs hold no usable signal: a constant, or any sample that is not a number."""
    with np.errstate(invalid="ignore"):
        swing = np.ptp(signal, axis=1)
    return ~np.isfinite(swing) | (swing < FLAT_MICROVOLTS)
