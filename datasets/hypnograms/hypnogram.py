"""Stages in time, and how to lay them beside a recording or another hypnogram."""

import logging
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.common.clock import DAY, MOST_DAYS, Start, since_midnight
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.account import Account
from hypnobench.datasets.night import UNSCORED, Stages
from hypnobench.datasets.signals.markers import UNSAID, Lights

log = logging.getLogger(__name__)

Seconds = NDArray[np.float64]
Timing = Literal["position", "seconds", "clock"]
Shift = tuple[float, str | None]  # seconds, and a warning if they rest on a guess
# Times that differ by no more than this are the same: many files give only whole seconds.
SLACK = 1.01
ZONES = sorted(np.arange(-14, 14.5, 0.5).tolist(), key=lambda hours: (hours % 1, abs(hours)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Hypnogram:
    """A stage and an onset for each epoch, in the file's order.

    Onsets are seconds from `start`, or from the start of the recording if that is None.
    `timing` is how the file told them. With `from_header`, they count from the time in the
    recording's header, which lies before the first sample if the recording was cropped.
    With `open_ended`, rows marked changes of stage, and nothing says when the last one ends.
    """

    source: str
    stages: Stages
    onsets: Seconds
    epoch_seconds: int
    timing: Timing
    start: Start = None
    from_header: bool = False
    open_ended: bool = False
    account: Account | None = None
    warnings: tuple[str, ...] = ()
    lights: Lights = UNSAID

    @property
    def end(self) -> float:
        return float(self.onsets.max()) + self.epoch_seconds

    def ordered(self) -> Self:
        """In time order with each epoch once. Two stages for one moment are refused."""
        if (np.diff(self.onsets) >= self.epoch_seconds - SLACK).all():
            return self
        scored = self.rows(np.flatnonzero(self.stages != UNSCORED))
        steps = np.diff(scored.onsets)
        repeated = (steps < SLACK) & (np.diff(scored.stages) == 0)
        # A scorer may restart the epochs after a pause, which shortens the one before.
        clashes = (steps < self.epoch_seconds / 2) & ~repeated
        overlaps = (steps < self.epoch_seconds - SLACK) & ~repeated
        if clashes.any() or overlaps.sum() > max(len(steps) / 10, 1):
            raise InputError(
                f"{self.source}: stages overlap at {scored.onsets[np.argmax(overlaps) + 1]:g} s. "
                "Keep one scoring of one night in a file, with onsets as plain seconds"
                f"{', which summer time does not repeat' * (self.timing == 'clock')}."
            )
        scored = scored.rows(np.flatnonzero(np.r_[True, ~repeated][: len(scored.onsets)]))
        blank = np.unique(self.onsets[self.stages == UNSCORED])
        for edge in (SLACK, self.epoch_seconds - SLACK):
            blank = blank[scored._at(blank + edge) == UNSCORED]
        stages = np.r_[scored.stages, np.full(len(blank), UNSCORED)].astype(np.int8)
        merged = replace(self, onsets=np.r_[scored.onsets, blank], stages=stages)
        return merged.rows(np.arange(len(stages)))

    def at(self, times: Seconds) -> Stages:
        """The stage at each time, and unscored where there is none."""
        return self.ordered()._at(times)

    def placed(self, start: Start, seconds: float, other: str, lead: float = 0) -> Self:
        """With onsets counted from the start of `other`, which lasts `seconds`.

        `lead` is how long after the time in its header `other` starts.
        """
        if self.start is None:
            shift, doubt = self._shift_from_header(start, seconds, other, lead)
        elif start is None:
            shift, doubt = self._shift_without_start(seconds, other, lead)
        else:
            shift, doubt = self._shift_by_clock(self.start, start, seconds, other)
            self._refuse_another_zone(shift, seconds, other)
        if self._overlap(shift, seconds) <= 0:
            raise InputError(
                f"{self.source} and {other} have no time in common: the stages begin "
                f"{self.onsets.min() + shift:g} s after the start ({start or 'unknown'}), and it "
                f"lasts {seconds:g} s. Check that they belong together, and their dates and times."
            )
        warnings = (*self.warnings, f"{self.source}: {doubt}") if doubt else self.warnings
        onsets, lights = self.onsets + shift, self.lights.shifted(shift)
        return replace(self, onsets=onsets, start=start, lights=lights, warnings=warnings)

    def continued(self, seconds: float) -> Self:
        """With an open end closed at `seconds`. The epochs must be in order."""
        more = int((seconds + SLACK - self.end) // self.epoch_seconds)
        if not self.open_ended or more < 1:
            return self
        note = f"Its last stage has no end, and is taken to last {more:,} more epoch(s)."
        return replace(
            self,
            stages=np.pad(self.stages, (0, more), "edge"),
            onsets=np.r_[self.onsets, self.end + np.arange(more) * self.epoch_seconds],
            warnings=(*self.warnings, f"{self.source}: {note}"),
        )

    def _shift_from_header(self, start: Start, seconds: float, other: str, lead: float) -> Shift:
        """The header's time was anonymised, so only the fit can tell where it lay."""
        if not self.from_header:
            return 0, None
        if start is None and lead and self._overlap(-lead, seconds) >= self._overlap(0, seconds):
            cropped = f"Its times are taken to count from {lead:g} s before {other}, as cropped."
            return -lead, cropped if lead > SLACK else None
        if start is not None and not self._fits(0, seconds):
            clock = -since_midnight(start)
            if self._fits(clock, seconds):
                return clock, "Its times are read as times of day."
        if lead > SLACK:
            return 0, f"Its times are taken to count from the first sample of the cropped {other}."
        return 0, None

    def _shift_by_clock(
        self, own: datetime | time, start: datetime | time, seconds: float, other: str
    ) -> Shift:
        if isinstance(own, datetime) and isinstance(start, datetime):
            return (own - start).total_seconds(), None
        same_day = since_midnight(own) - since_midnight(start)
        shifts = sorted((same_day + day * DAY for day in range(-1, MOST_DAYS + 1)), key=abs)
        best = max(shifts, key=lambda shift: round(self._overlap(shift, seconds)))
        if own == time() and abs(best) > SLACK:
            if self._overlap(best, seconds) <= 0 or self._ends_with(0, seconds):
                return 0, "Its times begin at 00:00:00, and are read as time since the start."
            if not self._ends_with(best, seconds):
                raise InputError(
                    f"{self.source} begins at 00:00:00, which may be midnight or the start of "
                    f"{other} ({start}). Add the date, or give onsets in seconds."
                )
        if sum(self._fits(shift, seconds) for shift in shifts) > 1:
            return best, f"With no date in common, it is laid on the first day of {other}."
        return best, None

    def _refuse_another_zone(self, shift: float, seconds: float, other: str) -> None:
        """Stages that miss the signal, but would fill it if the clock were put forward or back."""
        length = self.end - self.onsets.min()
        if length - self._overlap(shift, seconds) < 900 or length < 0.75 * seconds:
            return
        fitting = [hours for hours in ZONES if self._fits(shift + 3600 * hours, seconds)]
        for hours in fitting[:1]:
            raise InputError(
                f"{self.source} would fit {other} if its times were {abs(hours):g} h "
                f"{'later' if hours > 0 else 'earlier'}. One of them may be in UTC, another time "
                "zone or summer time. Give the stages in the recording's time, or as seconds."
            )

    def _shift_without_start(self, seconds: float, other: str, lead: float) -> Shift:
        if lead > SLACK and isinstance(self.start, time):
            cropped = since_midnight(self.start) - lead
            if self._fits(cropped, seconds):
                return cropped, f"Its times are taken to count from {lead:g} s before {other}."
        if self.start == time():
            return 0, None
        if self.timing != "clock" or self._ends_with(0, seconds):
            return 0, f"{other} has no start time, so the two are taken to start together."
        if isinstance(self.start, time) and self._fits(since_midnight(self.start), seconds):
            return since_midnight(self.start), "Its times are read as time since the start."
        raise InputError(
            f"{self.source} gives clock times, but {other} has no start time to count from "
            "(is it anonymised?). Give the onsets as seconds from the start."
        )

    def _overlap(self, shift: float, seconds: float) -> float:
        return min(self.end + shift, seconds) - max(float(self.onsets.min()) + shift, 0)

    def _fits(self, shift: float, seconds: float) -> bool:
        return self._overlap(shift, seconds) > self.end - self.onsets.min() - self.epoch_seconds

    def _ends_with(self, shift: float, seconds: float) -> bool:
        return abs(self.end + shift - seconds) < self.epoch_seconds

    def rows(self, rows: NDArray[np.intp]) -> Self:
        rows = rows[np.argsort(self.onsets[rows], kind="stable")]
        return replace(self, onsets=self.onsets[rows], stages=self.stages[rows])

    def _at(self, times: Seconds) -> Stages:
        rows = np.searchsorted(self.onsets, times, side="right")
        ends = np.r_[-np.inf, self.onsets + self.epoch_seconds]
        stages = np.r_[UNSCORED, self.stages]
        return np.where(times < ends[rows], stages[rows], UNSCORED).astype(np.int8)


def places_in_runs(lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """Runs of 2 and 3 give 0, 1, 0, 1, 2."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def align(truth: Hypnogram, predicted: Hypnogram) -> tuple[Stages, Stages]:
    """The stages of both for each of `truth`'s epochs, matched by time."""
    if truth.timing == predicted.timing == "position" and len(truth.stages) != len(
        predicted.stages
    ):
        raise InputError(
            f"{truth.source} has {len(truth.stages):,} epochs and {predicted.source} has "
            f"{len(predicted.stages):,}. With no onsets to match them by, they must be as long."
        )
    known = len(predicted.warnings)
    if truth.start is not None and predicted.start is not None:
        predicted = predicted.placed(truth.start, truth.end, truth.source)
    elif "clock" in (truth.timing, predicted.timing):
        log.warning("Only one file has clock times, so the two are taken to start together.")
    for warning in predicted.warnings[known:]:
        log.warning(warning)
    # Row for row, which also serves pooled files, whose onsets start again with each night.
    if np.array_equal(truth.onsets, predicted.onsets):
        return truth.stages, predicted.stages

    truth, predicted = truth.ordered(), predicted.ordered()
    for one, other in ((truth, predicted), (predicted, truth)):
        middles = one.onsets[one.stages != UNSCORED] + one.epoch_seconds / 2
        covered = replace(other, stages=np.zeros_like(other.stages)).at(middles) != UNSCORED
        if len(covered) and not covered.any():
            raise InputError(
                f"{one.source} and {other.source} have no time in common. Check their onsets."
            )
        if alone := int((~covered).sum()):
            log.warning(f"{one.source}: {alone:,} epochs are not in {other.source}; left out.")
    phase = (predicted.onsets[0] - truth.onsets[0] + SLACK) % truth.epoch_seconds
    if predicted.epoch_seconds != truth.epoch_seconds or phase > 2 * SLACK:
        log.warning(f"The epochs do not line up. Each of {truth.source} is compared at its middle.")
    return truth.stages, predicted.at(truth.onsets + truth.epoch_seconds / 2)
