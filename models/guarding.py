"""What a model is shown of a night that is not EEG throughout.

A model that looks only at a few neighbours is shown the night as it is. One that remembers the
night must not measure noise, so its unusable epochs are made flat. If it takes in the whole night
at once and does not skip flat epochs, they are cut out.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.cache import unusable_in
from hypnobench.datasets.night import STAGES, UNSCORED, Night, Signal, flat_epochs
from hypnobench.datasets.signals.screening import Mask, Screen, blank_epochs, blanked
from hypnobench.models.contract import Model, Probabilities

log = logging.getLogger(__name__)

Stage = Callable[[Signal], Probabilities]


@dataclass(frozen=True)
class Guard:
    model: Model
    eeg: bool = True
    """Whether to look for what is no EEG. If not, only blank epochs are unusable."""

    @property
    def measures_night(self) -> bool:
        return self.model.lookahead is None or self.model.lookback is None

    @property
    def cuts(self) -> bool:
        return self.model.lookahead is None and not self.model.skips_flat

    def screen(self) -> Callable[[Signal], Mask]:
        """For one night."""
        return Screen() if self.eeg else blank_epochs

    def shown(self, signal: Signal, unusable: Mask) -> Signal:
        """Without a usable epoch, there is nothing to protect."""
        if not self.measures_night or unusable.all() or not unusable.any():
            return signal
        if self.cuts:
            return signal[~unusable]
        already = flat_epochs(signal[unusable]).all()
        return signal if already else blanked(signal, unusable)

    def predict(self, stage: Stage, signal: Signal) -> Probabilities:
        """An epoch that was cut out gets the row of the last one that was not."""
        if not self.measures_night:
            return stage(signal)
        unusable = self.screen()(signal)
        rows = stage(self.shown(signal, unusable))
        return rows if len(rows) == len(signal) else rows[(np.cumsum(~unusable) - 1).clip(min=0)]

    def stream(self, begin: Callable[[], Stage]) -> Stage:
        """`begin` gives what stages a new night's epochs one by one."""
        stage, screen = begin(), self.screen()
        last: list[Probabilities] = []

        def guarded(epoch: Signal) -> Probabilities:
            if not screen(epoch[None])[0]:
                last[:] = [stage(epoch)]
            elif not self.cuts:
                return stage(np.zeros_like(epoch))
            return last[0] if last else begin()(epoch)

        return guarded if self.measures_night else stage


def training_masks(nights: Sequence[Night]) -> tuple[list[Mask], bool]:
    """Each night's unusable epochs, and whether the nights are EEG at all."""
    masks, counts = [], np.zeros((len(STAGES), 2), int)
    for night in nights:
        masks.append(unusable_in(night))
        scored = night.stages != UNSCORED
        scored[masks[-1]] &= ~flat_epochs(night.signal[masks[-1]])
        np.add.at(counts, (night.stages[scored], masks[-1][scored].astype(int)), 1)
    if not _are_another_signal(*counts.T):
        return masks, True
    log.warning("The training signals do not look like EEG. They are trained on as they are.")
    return [blank_epochs(night.signal) for night in nights], False


def _are_another_signal(usable: NDArray[np.int64], unusable: NDArray[np.int64]) -> bool:
    """From the counts of each stage. A fault spares most epochs, and does not follow the stages."""
    total = usable.sum() + unusable.sum()
    by_stage = np.minimum(usable, unusable).sum() < 0.1 * total < unusable[unusable > usable].sum()
    return bool(by_stage or usable.sum() < 0.25 * total)
