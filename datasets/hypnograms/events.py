"""What every format comes down to, labels in time, and how those become epochs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hypnobench.datasets.common.clock import MOST_DAYS, MOST_SECONDS, Start
from hypnobench.datasets.errors import InputError
from hypnobench.datasets.hypnograms.hypnogram import (
    SLACK,
    Hypnogram,
    Seconds,
    Timing,
    places_in_runs,
)
from hypnobench.datasets.hypnograms.labels import Codes, code_of, key_of, named_stage
from hypnobench.datasets.night import EPOCH_SECONDS, UNSCORED, Stages

OTHER_EVENT = -2
EPOCH_LENGTHS = (EPOCH_SECONDS, 20)
MOST_EPOCHS = 20_000_000
# Some scheme uses each of these for a stage, so one with no meaning shows a wrong mapping.
STAGE_CODES = set("012345")


class NoStagesError(InputError):
    """The file can be read, but is no hypnogram."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Events:
    """A duration of zero is one that the file does not give. `codes` are the file's own."""

    source: str
    labels: Sequence[str]
    onsets: Seconds
    durations: Seconds
    timing: Timing = "seconds"
    start: Start = None
    codes: Codes = field(default_factory=dict)
    lines: Sequence[int] | None = None
    warnings: Sequence[str] = ()

    @classmethod
    def timed(
        cls, source: object, rows: Iterable[tuple[float, float, str]], start: Start = None
    ) -> Self:
        """From annotations: (onset, duration, label)."""
        rows = list(rows)
        onsets, durations = np.array([row[:2] for row in rows], float).reshape(-1, 2).T
        labels = [row[2] for row in rows]
        return cls(
            source=str(source), labels=labels, onsets=onsets, durations=durations, start=start
        )

    @classmethod
    def listed(cls, source: object, labels: Sequence[str], seconds: float = EPOCH_SECONDS) -> Self:
        """From one label for each epoch."""
        durations = np.full(len(labels), float(seconds))
        onsets = np.arange(len(labels)) * durations
        return cls(
            source=str(source), labels=labels, onsets=onsets, durations=durations, timing="position"
        )

    def error(self, row: int, cause: str) -> InputError:
        place = f"at {self.onsets[row]:g} s" if self.lines is None else f"line {self.lines[row]}"
        return InputError(f"{self.source}, {place}: {cause}")


def to_hypnogram(events: Events, codes: Codes) -> Hypnogram:
    stages, warnings = _stages(events, codes)
    staged, scored = stages != OTHER_EVENT, stages > UNSCORED
    possible = _possible(events, staged)
    durations = np.where(possible, _durations(events, stages), 0)
    seconds = _epoch_length(events, durations, stages)
    counts = np.round(durations / seconds).astype(np.int64)
    whole = (counts > 0) & (np.abs(durations - counts * seconds) <= SLACK)
    counts[~(scored | (staged & whole))] = 0
    onsets = events.onsets.copy()
    first, *later = np.flatnonzero(staged)[:2]
    if later and counts[first] and not whole[first]:
        # Cropping cuts into the first stage, whose epochs then count back from its end.
        counts[first] = durations[first] // seconds
        onsets[first] += durations[first] % seconds
    if not 0 < counts.sum() <= MOST_EPOCHS:
        raise InputError(f"{events.source} has {counts.sum():,} epochs, not 1 to {MOST_EPOCHS:,}.")
    if partial := int((scored & ~whole & (durations > 0))[1:-1].sum()):
        warnings.append(f"{partial} stage(s) are rounded to whole epochs of {seconds} s.")
    if (scored & (durations == 0)).any():
        warnings.append("Stages with no duration are left out.")
    hypnogram = Hypnogram(
        source=events.source,
        stages=np.repeat(stages, counts),
        onsets=np.repeat(onsets, counts) + places_in_runs(counts) * seconds,
        epoch_seconds=seconds,
        timing=events.timing,
        start=events.start,
        warnings=tuple(f"{events.source}: {note}" for note in [*events.warnings, *warnings]),
    )
    _refuse_unknown_stages(events, hypnogram, np.flatnonzero(~staged & whole))
    return hypnogram


def _possible(events: Events, staged: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which rows have times that could be true. Those of stages must."""
    possible = np.abs(events.onsets) <= MOST_EPOCHS * EPOCH_SECONDS
    possible &= (events.durations >= 0) & (events.durations <= MOST_SECONDS)
    for row in np.flatnonzero(staged & ~possible)[:1]:
        raise events.error(
            row,
            f"an onset of {events.onsets[row]:g} s with a duration of {events.durations[row]:g} s "
            f"is not possible. Give seconds from the start, and at most {MOST_DAYS} days a row.",
        )
    return possible


def _stages(events: Events, codes: Codes) -> tuple[Stages, list[str]]:
    indices, labels = pd.factorize(np.array(events.labels, object))
    keys = [key_of(label) for label in labels]
    # --stage-codes serves a whole folder, so a file that explains itself is believed first.
    legend = {**codes, **events.codes}
    meanings = [legend.get(key_of(label), named_stage(label)) for label in labels]
    warnings = []
    if any(codes.get(key, legend[key]) != legend[key] for key in keys if key in legend):
        warnings.append("It states its own codes, which are used in place of --stage-codes.")
    names_stages = any(named_stage(label) not in (None, UNSCORED) for label in labels)
    for index, label in enumerate(labels):
        code = code_of(label)
        if meanings[index] is not None or code is None:
            continue
        row = int(np.argmax(indices == index))
        if names_stages and events.timing != "position" and not events.durations[row]:
            continue  # a trigger
        if code in STAGE_CODES or not (legend or names_stages):
            raise events.error(
                row,
                f"nothing says which stage the code {code} is, and labs differ. "
                "State all the codes, like --stage-codes 0=W,1=N1,2=N2,3=N3,4=REM.",
            )
        if not names_stages or events.timing == "position":
            meanings[index] = UNSCORED
            warnings.append(f"The code {code} has no stated meaning, and counts as unscored.")
    known = [label for label, stage in zip(labels, meanings, strict=True) if stage is not None]
    if not any(known) or (set(meanings) <= {None, UNSCORED} and None in meanings):
        found = ", ".join(repr(label[:30]) for label in labels[:4]) or "no labels"
        raise NoStagesError(
            f"{events.source} holds no sleep stages (found: {found}). "
            "Stages are W, N1, N2, N3 and REM; --stage-codes explains others."
        )
    table = np.array([OTHER_EVENT if stage is None else stage for stage in meanings], np.int8)
    return table[indices], warnings


def _durations(events: Events, stages: Stages) -> Seconds:
    """Where none is given, a row is one epoch, or lasts until the next if rows mark changes."""
    rows = np.flatnonzero((stages != OTHER_EVENT) & (events.durations == 0))
    if (
        not (stages[rows] > UNSCORED).any()
        or (events.durations[stages > UNSCORED] > 0).mean() > 0.5
    ):
        return events.durations
    steps = np.diff(events.onsets[rows])
    typical = float(np.median(steps)) if len(steps) else EPOCH_SECONDS
    repeats = np.diff(stages[rows]) == 0
    durations = events.durations.copy()
    if repeats.any() and (np.abs(steps[repeats] - typical) < SLACK).mean() > 0.5:
        durations[rows] = typical
    else:
        rows = rows[np.argsort(events.onsets[rows], kind="stable")]
        steps = np.diff(events.onsets[rows])
        durations[rows] = [*steps, min(steps.min(initial=EPOCH_SECONDS), EPOCH_SECONDS)]
    return durations


def _epoch_length(events: Events, durations: Seconds, stages: Stages) -> int:
    scored = stages > UNSCORED
    rows = np.flatnonzero(scored if scored.any() else stages == UNSCORED)
    rows = rows[1:-1] if len(rows) > 2 else rows[:1]  # the ends are often cut short
    fits = {
        length: np.abs(durations[rows] - np.maximum(np.round(durations[rows] / length), 1) * length)
        <= SLACK
        for length in EPOCH_LENGTHS
    }
    best = max(fits, key=lambda length: fits[length].sum())
    # Row after row of 3000 or 30000 is one epoch each, in samples or milliseconds.
    other_unit = len(rows) > 10 and np.ptp(durations[rows]) == 0 and durations[rows[0]] >= 1500
    if fits[best].mean() < 0.75 or (other_unit and not np.diff(stages[rows]).all()):
        row = rows[np.argmin(fits[best])]
        raise events.error(
            row,
            f"a stage lasts {durations[row]:g} s, but epochs last 30 s or 20 s. "
            "Give onsets and durations in seconds.",
        )
    return best


def _refuse_unknown_stages(events: Events, hypnogram: Hypnogram, rows: NDArray[np.intp]) -> None:
    """Other events lie over the stages. One that takes the place of a stage is a stage."""
    if not len(rows):
        return
    onsets, length = np.sort(hypnogram.onsets), hypnogram.epoch_seconds
    times = events.onsets[rows]
    after = np.searchsorted(onsets, times)
    neighbours = onsets[np.clip([after - 1, after], 0, len(onsets) - 1)]
    distance = np.abs(neighbours - times).min(axis=0)
    on_grid = np.abs(distance - np.round(distance / length) * length) < 0.1
    for row in rows[on_grid & (distance > length / 2)][:1]:
        label = events.labels[row][:40]
        raise events.error(
            row,
            f"{label!r} is not a known stage. Correct it, or say what it means, "
            f"like --stage-codes '{label}=N2' (? is unscored).",
        )
