"""What a recording's markers say of its time axis, and of the lights."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypnobench.datasets.common.text import read_text, words
from hypnobench.datasets.signals.edf import Annotation, Edf

LAMP = r"\b(lights?|licht|lumi\w+|luz|luces)"
LIGHTS_OFF = re.compile(rf"{LAMP} ?(off|out|aus|uit|\wteintes?|apagadas?)\b|\bl ?off\b")
LIGHTS_ON = re.compile(rf"{LAMP} ?(on|an|ein|aan|allum\w+|encendidas?)\b|\bl ?on\b")
BREAK = re.compile(r"new segment|boundary|discontinu|^resumed?$|(record\w*|acq\w*) (paus|resum)")
NEW_SEGMENT = re.compile(r"(?im)^Mk\d+=New Segment,[^,]*,(\d+),\d*,\d*,(\d{20})")
NEW_EPOCH = 1 << 16  # the bit that BioSemi sets in its Status channel after a pause


class Lights(NamedTuple):
    """In seconds from the start. None where nothing says."""

    off: float | None = None
    on: float | None = None

    def shifted(self, seconds: float) -> "Lights":
        return Lights(*(None if each is None else each + seconds for each in self))

    def otherwise(self, other: "Lights") -> "Lights":
        return Lights(*(b if a is None else a for a, b in zip(self, other, strict=True)))


UNSAID = Lights()


class Pause(NamedTuple):
    """After so many stored seconds, so many were not stored. `lost` is 0 if that is not known."""

    at: float
    lost: float = 0


def lights_among(marks: Iterable[tuple[float, str]]) -> Lights:
    """The first time that they go off, and the last time that they come on for good."""
    said = [(float(onset), words(text)) for onset, text in marks if np.isfinite(onset)]
    offs = [onset for onset, text in said if LIGHTS_OFF.search(text)]
    ons = [onset for onset, text in said if LIGHTS_ON.search(text)]
    last_off = max(offs, default=0)
    return Lights(min(offs, default=None), min((on for on in ons if on > last_off), default=None))


def pauses_among(marks: Sequence[Annotation], seconds: float) -> list[Pause]:
    """EEGLAB's boundary lasts as long as what was cut out there."""
    inside = (mark for mark in marks if 1 < mark.onset < seconds - 1)
    pauses = {
        round(onset): Pause(onset, duration if text == "boundary" else 0)
        for onset, duration, text in inside
        if BREAK.search(words(text))
    }
    return sorted(pauses.values())


def brainvision_pauses(header: Path, rate: float) -> list[Pause] | None:
    """From the date of each segment, which MNE does not keep. None if there are no such dates."""
    named = re.search(r"(?im)^MarkerFile=(.+)", read_text(header))
    files = [header.parent / named[1].strip()] if named else []
    for file in filter(Path.is_file, [*files, header.with_suffix(".vmrk")]):
        with suppress(ValueError):  # anonymising leaves zeros
            found = NEW_SEGMENT.findall(read_text(file))
            stored = np.array([(int(sample) - 1) / rate for sample, _ in found])
            dates = [datetime.strptime(date, "%Y%m%d%H%M%S%f") for _, date in found]
            lost = np.diff([(date - dates[0]).total_seconds() for date in dates] - stored)
            if len(lost):
                return [Pause(*each) for each in zip(stored[1:], lost.clip(min=0), strict=True)]
    return None


def biosemi_pauses(edf: Edf) -> list[Pause]:
    status = [each for each in edf.signals if each.label == "Status" and edf.header[0] == 0xFF]
    if not status:
        return []
    flags = edf.digital(status[0]).ravel().astype(np.int32) & NEW_EPOCH
    seconds = (np.flatnonzero(np.diff(flags) > 0) + 1) * edf.record_seconds / status[0].samples
    return [Pause(float(at)) for at in seconds if at > 1]


def in_true_time(stored: np.ndarray, pauses: Sequence[Pause]) -> np.ndarray:
    """From seconds of stored samples to seconds since the start."""
    return stored + sum(lost * (stored >= at - 1e-3) for at, lost in pauses)
