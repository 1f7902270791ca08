"""Columns of seconds, clock times and dates. Each is text, indexed by its place in the file."""

import re
import warnings
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hypnobench.datasets.common.clock import DAY, since_midnight, without_placeholder
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.hypnogram import Seconds

CLOCK = re.compile(
    r"(?P<date>.*?)[\sT,]*(?<![\d:])(?P<hour>\d{1,3})"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|\.(?P<m>\d\d)\.(?P<s>\d\d(?:[.,]\d+)?))"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
BLANK = ("", "n/a", "na", "nan", "-")
COMPUTERS_ZERO = date(1970, 1, 1)


def is_clock(cell: str) -> bool:
    return len(cell) < 80 and CLOCK.fullmatch(cell) is not None and " day" not in cell


def read_onsets(path: Path, cells: pd.Series, unit: float = 1) -> tuple[Seconds, dict[str, Any]]:
    """Seconds or clock times, NaN where a cell is empty, and the fields that `Events` needs."""
    if not any(is_clock(cell) for cell in _given(cells[:100])[:1]):
        return read_seconds(path, cells, blank=np.nan) * unit, {}
    given = _given(cells)
    seconds, start = read_clock(path, given)
    onsets = np.full(len(cells), np.nan)
    onsets[cells.index.isin(given.index)] = seconds
    if isinstance(start, datetime) and start.date() == COMPUTERS_ZERO:
        # MNE and pandas write the time since the start as a moment of this day.
        return onsets + since_midnight(start), {"from_header": True}
    if isinstance(start, datetime):
        start = without_placeholder(start) or start.time()
    return onsets, {"timing": "clock", "start": start}


def read_seconds(path: Path, cells: pd.Series, *, blank: float | None = None) -> Seconds:
    """Numbers with either decimal mark, or h:mm:ss. An empty cell is `blank`, if that is given."""
    with suppress(ValueError):
        if np.isfinite(numbers := cells.to_numpy().astype(float)).all():
            return numbers
    values = {cell: blank if cell.lower() in BLANK else _number(cell) for cell in cells.unique()}
    for cell, value in values.items():
        if value is None:
            raise _error(path, cells, cell, "a number of seconds")
    return cells.map(values).to_numpy(float)


def read_clock(path: Path, cells: pd.Series) -> tuple[Seconds, datetime | time]:
    """Seconds since the first row, and when that was."""
    seconds, zones, dates = np.zeros(len(cells)), np.zeros(len(cells)), []
    for row, cell in enumerate(cells):
        match = CLOCK.fullmatch(cell[:80])
        if not match or (clock := _time_of_day(match)) is None:
            raise _error(path, cells, cell, "a time like 23:41:30")
        seconds[row], zones[row] = clock, _zone(match["zone"])
        dates.append(match["date"])
    clock_start = datetime.min + timedelta(seconds=seconds[0])
    seconds -= zones  # so that a change to summer time is no jump
    if not any(dates):
        steps = np.diff(seconds, prepend=seconds[0])
        # Events are listed a little out of order, also across midnight.
        steps += DAY * ((steps < -DAY / 2).astype(int) - (steps > DAY - 1800))
        back = np.flatnonzero(steps < -1800)
        summer_ends = len(back) == 1 and -3600 < steps[back[0]] < -3500
        for row in () if summer_ends else back[:1]:
            raise InputError(
                f"{path}, {_unit(cells)} {cells.index[row]}: the time goes back to "
                f"{cells.iloc[row]}. Put the rows in order, with a 24-hour clock or with AM and PM."
            )
        return np.cumsum(steps), clock_start.time()

    # 01/02 followed by 02/02 puts the day first: the right order gives the shortest recording.
    readings = [days for dayfirst in (True, False) if (days := _days(dates, dayfirst))]
    if not readings:
        bad = next((row for row, day in enumerate(dates) if not _days([day], True)), 0)
        raise _error(path, cells, cells.iloc[bad], "a date and time like 2024-01-31 23:41:30")
    spans = [max(days) - min(days) for days in readings]
    firsts = {days[0] for days, span in zip(readings, spans, strict=True) if span == min(spans)}
    days = readings[spans.index(min(spans))]
    seconds += DAY * (np.array(days) - days[0])
    moment = datetime.combine(datetime.fromordinal(days[0]), clock_start.time())
    return seconds - seconds[0], moment if len(firsts) == 1 else moment.time()


def read_spans(path: Path, starts: pd.Series, ends: pd.Series) -> Seconds:
    """The seconds from each clock time to its end, or 0 where either cell is empty."""
    rows = _given(starts).index.intersection(_given(ends).index)
    spans = np.zeros(len(starts))
    if rows.empty:
        return spans
    (since, first), (until, last) = read_clock(path, starts[rows]), read_clock(path, ends[rows])
    spans[starts.index.isin(rows)] = until + since_midnight(last) - since - since_midnight(first)
    return spans % DAY


def _given(cells: pd.Series) -> pd.Series:
    return cells[[cell.lower() not in BLANK for cell in cells]].astype(object)


def _number(cell: str) -> float | None:
    if span := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", cell):
        days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in span.groups("0"))
        return days * DAY + hours * 3600 + minutes * 60 + seconds
    digits = re.sub(r"[\s']|s$", "", cell).replace("\N{MINUS SIGN}", "-")
    if "," in digits and "." in digits:
        digits = digits.replace(min(",.", key=digits.rindex), "")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        return None
    return number if np.isfinite(number) else None


def _time_of_day(match: re.Match[str]) -> float | None:
    hour, minute = int(match["hour"]), int(match["minute"] or match["m"])
    second = float((match["second"] or match["s"] or "0").replace(",", "."))
    if minute > 59 or second > 60 or (match["half"] and hour > 12):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    return hour * 3600 + minute * 60 + second


def _zone(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    return int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[-2:]) * 60)


def _days(dates: list[str], dayfirst: bool) -> list[int] | None:
    """Each date's day number, or None if one is no date."""
    numbers = {}
    for text in set(dates):
        year_first = re.match(r"\d{4}", text)
        with warnings.catch_warnings(action="ignore"):
            day = pd.to_datetime(text, dayfirst=dayfirst and not year_first, errors="coerce")
        if pd.isna(day) or not 1000 < day.year < 9999:
            return None
        numbers[text] = day.toordinal()
    return [numbers[text] for text in dates]


def _unit(cells: pd.Series) -> str:
    return str(cells.index.name or "line")


def _error(path: Path, cells: pd.Series, cell: str, expected: str) -> InputError:
    place = f"{_unit(cells)} {cells.index[cells.tolist().index(cell)]}"
    return InputError(f"{path}, {place}: {cell[:40]!r} is not {expected}. Correct it.")
