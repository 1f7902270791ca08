"""A recording and its hypnogram to a night."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypnobench.datasets.cache import Prepared
from hypnobench.datasets.common.clock import Start, dated
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.dataset import Wake, sleep_period
from hypnobench.datasets.hypnograms.hints import Hints, Partner
from hypnobench.datasets.hypnograms.hypnogram import SLACK, Hypnogram, Seconds, places_in_runs
from hypnobench.datasets.hypnograms.reading import parse_hypnogram
from hypnobench.datasets.night import EPOCH_SECONDS, UNSCORED, Night, Stages
from hypnobench.datasets.signals.markers import Lights, in_true_time
from hypnobench.datasets.signals.quality import about_unusable, review
from hypnobench.datasets.signals.readers import read_recording
from hypnobench.datasets.signals.recording import Recording
from hypnobench.datasets.signals.resampling import resample
from hypnobench.datasets.signals.screening import unusable_epochs

log = logging.getLogger(__name__)
WIDENED = "Epochs of 20 s are widened to 30 s, with 5 s of signal on either side"


def labelled(
    recording: Recording,
    hypnogram: Hypnogram,
    id: str,
    subject: str,
    wake: Wake = "all",
    scorers: Stages | None = None,
) -> Prepared:
    """Cut each epoch at its own onset. One of 20 s is widened by 5 s on each side."""
    rows = () if scorers is None else scorers
    scorings = [_laid_on(recording, replace(hypnogram, stages=row)) for row in rows]
    hypnogram = _laid_on(recording, hypnogram)
    length = hypnogram.epoch_seconds
    inside = _inside(hypnogram, recording)
    if not inside.any():
        raise InputError(f"{recording.source} holds no whole epoch of {hypnogram.source}.")
    onsets, stages = _without_holes(hypnogram.onsets[inside], hypnogram.stages[inside], length)
    notes = _differences(hypnogram, recording)
    stages = _outside_gaps(stages, onsets, length, recording)
    if (stages == UNSCORED).all():
        notes.append("None of its epochs is scored.")
    kept = sleep_period(stages, wake, length)
    night = _night(
        recording, onsets[kept] - (EPOCH_SECONDS - length) / 2, stages[kept], id, subject
    )
    if scorings:
        scorers = np.array([each.at(onsets[kept] + length / 2) for each in scorings])
    night = replace(night, step=length, scorers=scorers)
    notes = [*recording.warnings, *notes, *review(night.signal)]
    return Prepared(night, [*hypnogram.warnings, *(f"{recording.source}: {n}" for n in notes)])


def read_night(
    path: Path | str,
    *,
    channel: str | None = None,
    rate: float | None = None,
    hypnogram: Path | str | None = None,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
) -> Night:
    """A recording's whole epochs from its first second on, unscored without a hypnogram."""
    hints = Hints.of(stage_codes, stage_column, label_seconds)
    path = Path(path).expanduser()
    return read_whole(path, channel, hypnogram=hypnogram, hints=hints, rate=rate).night


class Whole(NamedTuple):
    """`start` is what the file tells of it, and `warnings` have been logged."""

    night: Night
    start: Start
    lights: Lights
    warnings: list[str]
    scored: Hypnogram | None


def read_whole(
    path: Path,
    channel: str | None,
    preferred: Sequence[str] = (),
    *,
    hypnogram: Path | str | None,
    hints: Hints,
    rate: float | None = None,
) -> Whole:
    require_file(path, "a recording")
    recording = read_recording(path, channel, preferred)
    onsets = np.arange((recording.seconds + 1e-3) // EPOCH_SECONDS) * EPOCH_SECONDS
    if not len(onsets):
        raise InputError(f"{path} lasts {recording.seconds:g} s, less than one epoch of 30 s.")
    stages = np.full(len(onsets), UNSCORED, np.int8)
    notes, lights, scored = list(recording.warnings), recording.lights, None
    if hypnogram is not None:
        partner = Partner(str(path), recording.seconds)
        scored = _laid_on(recording, parse_hypnogram(Path(hypnogram).expanduser(), hints, partner))
        stages = scored.at(onsets + EPOCH_SECONDS / 2)
        stages = _outside_gaps(stages, onsets, EPOCH_SECONDS, recording)
        notes += _differences(scored, recording)
        lights = scored.lights.otherwise(lights)
        for warning in scored.warnings:
            log.warning(warning)
    night = _night(recording, onsets, stages, path.stem, path.stem)
    notes += review(night.signal) + about_unusable(night, unusable_epochs(night.signal))
    for note in notes:
        log.warning(f"{path}: {note}")
    rate = rate or round(night.rate)
    night = replace(night, rate=rate, signal=resample(night.signal, rate))
    return Whole(night, recording.start, lights, notes, scored)


def _laid_on(recording: Recording, hypnogram: Hypnogram) -> Hypnogram:
    seconds, lost = recording.seconds, sum(pause.lost for pause in recording.pauses)
    placed = hypnogram.ordered().placed(recording.start, seconds, recording.source, recording.lead)
    # A scorer's program shows the stored samples without their pauses, and counts its time so.
    if lost and placed.timing != "clock" and placed.end < seconds - lost / 2:
        note = f"{placed.source}: Its times are taken to leave out the recording's pauses."
        onsets = in_true_time(placed.onsets, recording.pauses)
        placed = replace(placed, onsets=onsets, warnings=(*placed.warnings, note))
    return placed.continued(seconds)


def _night(recording: Recording, onsets: Seconds, stages: Stages, id: str, subject: str) -> Night:
    start = dated(recording.start)
    return Night(
        id=id,
        subject=subject,
        channel=recording.channel,
        rate=recording.rate,
        start=start and start + timedelta(seconds=onsets[0]),
        onset=float(onsets[0]),
        signal=recording.cut(onsets),
        stages=stages,
    )


def _inside(hypnogram: Hypnogram, recording: Recording) -> np.ndarray:
    ends = hypnogram.onsets + hypnogram.epoch_seconds
    return (hypnogram.onsets > -SLACK) & (ends < recording.seconds + SLACK)


def _without_holes(onsets: Seconds, stages: Stages, length: int) -> tuple[Seconds, Stages]:
    """Put unscored epochs where the hypnogram skips some, so that the time axis stays true."""
    counts = np.r_[np.maximum(np.round(np.diff(onsets) / length), 1), 1].astype(int)
    places = places_in_runs(counts)
    stages = np.where(places, UNSCORED, np.repeat(stages, counts)).astype(np.int8)
    return np.repeat(onsets, counts) + places * length, stages


def _outside_gaps(stages: Stages, onsets: Seconds, length: int, recording: Recording) -> Stages:
    stages = stages.copy()
    for since, until in recording.gaps:
        stages[(onsets < until - 1e-3) & (onsets + length > since + 1e-3)] = UNSCORED
    return stages


def _differences(hypnogram: Hypnogram, recording: Recording) -> list[str]:
    """How the stages and the signal fail to cover each other."""
    outside = hypnogram.onsets[(hypnogram.stages != UNSCORED) & ~_inside(hypnogram, recording)]
    late, early = hypnogram.onsets[0], recording.seconds - hypnogram.end
    notes = []
    if before := int((outside < 0).sum()):
        notes.append(f"{before:,} scored epoch(s) come before the signal and are left out.")
    if after := int((outside >= 0).sum()):
        notes.append(f"{after:,} scored epoch(s) outrun the signal and are left out.")
    if late > EPOCH_SECONDS - 0.01:
        zone = " Are both in one time zone?" if hypnogram.timing == "clock" and late > 1700 else ""
        notes.append(f"The stages start {late:,.0f} s after the signal.{zone}")
    if early > EPOCH_SECONDS - 0.01:
        notes.append(f"The stages stop {early:,.0f} s before the signal.")
    return notes
