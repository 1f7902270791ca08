"""Files that are not nights of their own: the parts of one night, and its other sensors."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from hypnobench.datasets.common.clock import DAY, since_midnight
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.signals.channels import canonical, is_eeg, is_other_sensor
from hypnobench.datasets.signals.edf import open_edf
from hypnobench.datasets.signals.readers import span_of

LONGEST_BREAK = 900  # seconds between two files that nothing else ties together


class Series(NamedTuple):
    files: list[Path]
    start: datetime | time
    seconds: float


def series_among(files: Iterable[Path], longest_break: float = LONGEST_BREAK) -> list[Series]:
    """Two or more recordings of one folder, each of which begins where the last one ends."""
    spans = []
    for file in files:
        with suppress(InputError, OSError):
            start, seconds = span_of(file)
            spans += [] if start is None else [Series([file], start, seconds)]
    found: list[Series] = []
    for part in sorted(spans, key=lambda each: (each.files[0].parent, _order(each.start))):
        if found and found[-1].files[0].parent == part.files[0].parent:
            last = found[-1]
            offset = _order(part.start) - _order(last.start)
            if -2 <= offset - last.seconds <= longest_break:
                found[-1] = Series(last.files + part.files, last.start, offset + part.seconds)
                continue
        found.append(part)
    return [series for series in found if len(series.files) > 1]


def other_sensors(files: Iterable[Path], eeg: Iterable[str] = ()) -> list[Path]:
    """EDF files without EEG, as from a headband that writes one for each sensor.

    `eeg` are further names that count as EEG.
    """
    names = set(map(canonical, eeg))

    def has_eeg(labels: list[str]) -> bool:
        return any(is_eeg(label) or canonical(label) in names for label in labels)

    together: dict[object, dict[Path, list[str]]] = defaultdict(dict)
    for file in files:
        with suppress(InputError, OSError):
            edf = open_edf(file)
            span = file.parent, edf.start() or file, edf.records * edf.record_seconds
            together[span][file] = [signal.label for signal in edf.signals]
    found = []
    for sensors in together.values():
        rest = {file: labels for file, labels in sensors.items() if not has_eeg(labels)}
        beside_eeg = len(rest) < len(sensors)
        found += [
            f for f, labels in rest.items() if beside_eeg or all(map(is_other_sensor, labels))
        ]
    return found


def _order(start: datetime | time) -> float:
    """In seconds. Without a date, a night begins at noon."""
    if isinstance(start, datetime):
        return start.toordinal() * DAY + since_midnight(start)
    return (since_midnight(start) + DAY / 2) % DAY
