"""One channel of a recording, in microvolts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hypnobench.datasets.common.clock import MOST_DAYS, MOST_SECONDS, Start
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import Signal, epoch_samples
from hypnobench.datasets.signals import markers
from hypnobench.datasets.signals.channels import (
    reference,
    short,
)
from hypnobench.datasets.signals.markers import UNSAID, Lights, Pause
from hypnobench.datasets.signals.quality import cleaned, usual_gain

LEAST_RATE, LEAST_USEFUL_RATE, MOST_RATE = 1, 50, 100_000
MOST_SAMPLES = 2_000_000_000
TAKEN_AS_MICROVOLTS = "which is taken as uV."


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """Samples on an even time axis. `gaps` are the (from, to) seconds when nothing was recorded.

    `lead` is how long after the time in the header the samples begin, as in a cropped file.
    `pauses` are those of the gaps that the file leaves no room for.
    """

    source: str
    channel: str
    samples: NDArray[np.float32]
    rate: float
    start: Start = None
    lead: float = 0
    gaps: list[tuple[float, float]] = field(default_factory=list)
    pauses: Sequence[Pause] = ()
    lights: Lights = UNSAID
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_size(self.source, len(self.samples), self.rate)

    def rescaled(self) -> Self:
        """With the usual amplitude of EEG, for a signal whose unit means nothing."""
        gain = usual_gain(self.samples, epoch_samples(self.rate))
        warnings = [note for note in self.warnings if not note.endswith(TAKEN_AS_MICROVOLTS)]
        return replace(self, samples=self.samples * np.float32(gain), warnings=warnings)

    def paused(self, pauses: Sequence[Pause]) -> Self:
        """With room for those whose length is known, and a warning of the others."""
        known = [pause for pause in pauses if pause.lost > 0]
        warnings = list(self.warnings)
        for at, _ in [pause for pause in pauses if not pause.lost > 0][:1]:
            warnings.append(
                f"A marker at {at:,.0f} s shows a pause of unknown length. Later times count the "
                "stored samples only, so labels with clock times may lie on the wrong epochs."
            )
        if not known:
            return replace(self, warnings=warnings)
        at, lost = np.array(known).T
        check_size(self.source, len(self.samples) + round(lost.sum() * self.rate), self.rate)
        places = np.round(at * self.rate).astype(int).clip(0, len(self.samples))
        room = places.repeat(np.round(lost * self.rate).astype(int))
        ends = markers.in_true_time(at, known)
        lights = (at and float(markers.in_true_time(np.array(at), known)) for at in self.lights)
        return replace(
            self,
            samples=np.insert(self.samples, room, np.nan),
            gaps=list(zip(ends - lost, ends, strict=True)),
            pauses=known,
            lights=Lights(*lights),
            warnings=[*warnings, about_gaps(lost)],
        )

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def cut(self, onsets: NDArray[np.float64]) -> Signal:
        """The 30 s from each of the rising onsets, mirrored where they pass an end."""
        length = epoch_samples(self.rate)
        firsts = np.round(onsets * self.rate).astype(np.int64)
        before, after = max(-firsts[0], 0), max(firsts[-1] + length - len(self.samples), 0)
        samples = self.samples
        if before or after:
            samples = np.pad(samples, (before, after), "reflect")
        return cleaned(sliding_window_view(samples, length)[firsts + before])


def about_gaps(lost: Sequence[float] | NDArray[np.float64]) -> str:
    return f"{len(lost)} gap(s) in the recording, {sum(lost):g} s in all, stay unscored."


def derived(channels: list[Recording]) -> Recording:
    """One channel as it is, or the first of two less the second."""
    first, second = channels[0], channels[-1]
    if first is second:
        return replace(first, channel=short(first.channel))
    other = second.samples
    if second.rate != first.rate:
        from scipy.signal import resample_poly

        up, down = Fraction(first.rate / second.rate).limit_denominator(10**6).as_integer_ratio()
        other = resample_poly(other, up, down, padtype="edge").astype(np.float32)
    warnings = list(dict.fromkeys(first.warnings + second.warnings))
    if len({reference(first.channel), reference(second.channel)} - {None}) > 1:
        warnings.append(f"{first.channel} and {second.channel} have different references.")
    length = min(len(first.samples), len(other))
    return replace(
        first,
        channel=f"{short(first.channel)}-{short(second.channel)}",
        samples=first.samples[:length] - other[:length],
        warnings=warnings,
    )


def check_size(source: object, samples: int, rate: float) -> None:
    if not LEAST_RATE <= rate <= MOST_RATE:
        raise InputError(
            f"{source}: a rate of {rate:g} Hz is outside the limits of {LEAST_RATE} to "
            f"{MOST_RATE:,} Hz. Check the channel and the header."
        )
    if samples > min(MOST_SECONDS * rate, MOST_SAMPLES):
        raise InputError(
            f"{source}: {samples:,} samples at {rate:g} Hz are over the limit of {MOST_DAYS} days "
            f"or {MOST_SAMPLES:,} samples. Split the recording."
        )
