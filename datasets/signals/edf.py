"""EDF, EDF+ and BDF files, checked before they are believed.

edfio, which the tests compare with, repairs a truncated file instead of refusing it, loads every
channel of a BDF, stops at Latin-1 annotations and does not tell where the gaps of EDF+D lie.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.common.clock import (
    ANONYMOUS_DATE,
    MOST_DAYS,
    MOST_SECONDS,
    Start,
    without_placeholder,
)
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.common.text import decode, words

SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}
SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
ONSET = rb"[+-]\d{1,20}(?:\.\d{0,30})?"
# An onset, perhaps a duration, and texts. Bare lists may run on with no zero byte between.
ANNOTATION = re.compile(
    rb"(%b)(?:\x15([\d.]{0,40}))?\x14((?:(?!\s*%b\x15)[^\x14\x00]*\x14)*)" % (ONSET, ONSET)
)
STAGES_LABEL = re.compile(r"(\w+ )?(hypno(gram(me?)?)?|(sleep ?)?(stages?|staging))( \w+)?")


class Annotation(NamedTuple):
    onset: float
    duration: float
    text: str


class Channel(NamedTuple):
    label: str
    unit: str
    ranges: tuple[bytes, ...]
    samples: int
    offset: int

    @property
    def holds_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def holds_stages(self) -> bool:
        return STAGES_LABEL.fullmatch(words(self.label)) is not None


@dataclass(frozen=True, kw_only=True)
class Edf:
    path: Path
    header: bytes
    channels: list[Channel]
    records: int
    record_seconds: float
    warnings: list[str]

    @property
    def signals(self) -> list[Channel]:
        return [channel for channel in self.channels if not channel.holds_annotations]

    @property
    def is_recording(self) -> bool:
        return not all(signal.holds_stages for signal in self.signals)

    def start(self, after: float = 0) -> Start:
        """The header's date and time, `after` seconds on, without what anonymising put there."""
        try:
            hour, minute, second = map(int, re.findall(rb"\d+", self.header[176:184]))
            moment = datetime.combine(self._date(), time(hour, minute, second))
        except ValueError:
            return None
        if without_placeholder(moment) is None:
            return None
        return without_placeholder(moment + timedelta(seconds=after))

    def physical(self, channel: Channel) -> NDArray[np.float32]:
        """One channel in its own unit, as (records, samples)."""
        low, high, least, most = (
            _number(self.path, f"range of {channel.label}", field) for field in channel.ranges
        )
        if low == high or least == most:
            raise _damaged(self.path, f"{channel.label} has an empty range, so no scale")
        values = self.digital(channel)
        gain = (high - low) / (most - least)
        values += np.float32(low / gain - least)
        values *= np.float32(gain)
        return values

    def digital(self, channel: Channel) -> NDArray[np.float32]:
        """One channel's numbers as they are stored, as (records, samples)."""
        raw = self._bytes(channel)
        if SAMPLE_BYTES[self.header[:8]] == 2:
            return raw.view("<i2").astype(np.float32)
        values = raw[:, 2::3].view(np.int8) * np.float32(65536)
        values += raw[:, 1::3] * np.float32(256) + raw[:, 0::3]
        return values

    def annotations(self) -> Iterator[Annotation]:
        """Onsets count from `start()`."""
        lists = [self._bytes(each) for each in self.channels if each.holds_annotations]
        return parse_annotations(b"\0".join(each.tobytes() for each in lists))

    @cached_property
    def record_onsets(self) -> NDArray[np.float64]:
        """When each record begins, in seconds from `start()`."""
        even = np.arange(self.records) * self.record_seconds
        has_gaps = self.header[195:197] == b"+D"
        clock = next((each for each in self.channels if each.holds_annotations), None)
        stamps = list(self._bytes(clock, None if has_gaps else 1)) if clock else []
        found = [re.match(ONSET, stamp.tobytes()) for stamp in stamps]
        onsets = np.array([float(match[0]) for match in found if match])
        if not has_gaps:
            onsets = even + onsets.sum()
        elif len(onsets) < self.records or (np.diff(onsets) < self.record_seconds * 0.99).any():
            raise _damaged(self.path, "the times of its records are missing or overlap")
        if np.abs(onsets).max() > MOST_SECONDS:
            raise _damaged(self.path, f"its records span more than the limit of {MOST_DAYS} days")
        return onsets

    def _date(self) -> date:
        if self.header[88:100].upper() != b"STARTDATE X ":
            with suppress(ValueError):
                day, month, year = map(int, re.findall(rb"\d+", self.header[168:176]))
                return date(year + (1900 if year >= 85 else 2000), month, day)
        return ANONYMOUS_DATE

    def _bytes(self, channel: Channel, records: int | None = None) -> NDArray[np.uint8]:
        width = SAMPLE_BYTES[self.header[:8]]
        shape = (self.records, width * sum(each.samples for each in self.channels))
        data = np.memmap(self.path, np.uint8, "r", 256 * (len(self.channels) + 1), shape)
        first = width * channel.offset
        return np.asarray(data[:records, first : first + width * channel.samples])


def is_edf(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(256)
    return header[:8] in SAMPLE_BYTES and b"\n" not in header


def open_edf(path: Path) -> Edf:
    """Read the header alone, and check it against the size of the file."""
    require_file(path, "an EDF file")
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(256)
        if header[:8] not in SAMPLE_BYTES:
            cause = "is not an EDF or BDF file" if size else "is empty"
            raise InputError(f"{path} {cause}. Export or copy it again.")
        if len(header) < 256:
            raise _damaged(path, "it is truncated inside its header")
        count = int(_number(path, "number of signals", header[252:256]))
        if count < 1 or size < 256 * (count + 1):
            raise _damaged(path, f"it is truncated, or does not hold the {count} signals it claims")
        columns = [[file.read(width) for _ in range(count)] for width in SIGNAL_FIELD_BYTES]

    lengths = [int(_number(path, "samples per record", field)) for field in columns[8]]
    if min(lengths) < 0 or not sum(lengths):
        raise _damaged(path, f"a signal has {min(lengths)} samples per record")
    channels = [
        Channel(_text(row[0]), _unit(row[2]), row[3:7], length, end - length)
        for row, length, end in zip(
            zip(*columns, strict=True), lengths, accumulate(lengths), strict=True
        )
    ]
    held = (size - 256 * (count + 1)) // (sum(lengths) * SAMPLE_BYTES[header[:8]])
    claimed = int(_number(path, "number of records", header[236:244]))
    if claimed > held or not held:
        raise _damaged(path, f"it is truncated: it claims {claimed:,} records and holds {held:,}")
    surplus = f"It holds {held:,} records, but its header counts {claimed:,}. The rest is not read."
    edf = Edf(
        path=path,
        header=header,
        channels=channels,
        records=claimed if claimed > 0 else held,  # a recorder that was cut off leaves -1
        record_seconds=_number(path, "record duration", header[244:252]),
        warnings=[surplus] if 0 < claimed < held else [],
    )
    if edf.signals and not 0 < (seconds := edf.records * edf.record_seconds) <= MOST_SECONDS:
        raise _damaged(
            path, f"it claims a duration of {seconds:g} s (the limit is {MOST_DAYS} days)"
        )
    return edf


def parse_annotations(raw: bytes) -> Iterator[Annotation]:
    """One by one, so that a reader can stop at its limit."""
    for match in ANNOTATION.finditer(raw):
        onset, duration, texts = match.groups(b"")
        for text in filter(None, texts.split(b"\x14")):
            yield Annotation(float(onset), _seconds(duration), decode(text))


def _seconds(duration: bytes) -> float:
    return float(duration) if re.fullmatch(rb"\d+\.?\d*|\.\d+", duration) else 0


def _text(field: bytes) -> str:
    return decode(field.replace(b"\0", b" ")).strip()


def _unit(field: bytes) -> str:
    """Fields start at their left edge, so a blank before the V is a prefix that was lost."""
    return "?V" if re.match(rb"[ \0]V[ \0]", field) else _text(field)


def _number(path: Path, name: str, field: bytes) -> float:
    try:
        number = float(_text(field).replace(",", "."))
    except ValueError:
        number = np.nan
    if not abs(number) < 1e15:
        raise _damaged(path, f"its header gives {_text(field)!r} as the {name}")
    return number


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Export or copy it again.")
