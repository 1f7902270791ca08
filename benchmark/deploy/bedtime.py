"""The time in bed, from lights off to lights on, and the sleep statistics of that time."""

from datetime import datetime, time
from math import isfinite
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypnobench.benchmark.stats.metrics import plain
from hypnobench.benchmark.stats.sleep import sleep_statistics
from hypnobench.datasets.common.clock import DAY, Start, since_midnight
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.parsing.times import is_clock, read_clock
from hypnobench.datasets.signals.markers import Lights

Time = str | float | datetime | time
"""Seconds from the start, or a time on the clock with or without its date."""


class Bedtime(NamedTuple):
    """What the user gave."""

    off: float | datetime | time | None
    on: float | datetime | time | None

    @classmethod
    def of(cls, off: Time | None, on: Time | None) -> "Bedtime":
        return cls(_parsed("--lights-off", off), _parsed("--lights-on", on))

    def within(self, hypnogram: Hypnogram) -> tuple[Lights, list[str]]:
        """The user's times go before the files'. They come with warnings."""
        start, end, warnings = hypnogram.start, hypnogram.end, []
        given = Lights(
            _seconds("--lights-off", self.off, start, end),
            _seconds("--lights-on", self.on, start, end),
        )
        off, on = given.otherwise(hypnogram.lights)
        since, until = max(off or 0, 0), end if on is None else min(on, end)
        if until - since < hypnogram.epoch_seconds:
            cause = (
                f"No epoch lies between lights off at {off or 0:,.0f} s and lights on at "
                f"{end if on is None else on:,.0f} s, of the {end:,.0f} s that there are."
            )
            if given != Lights():
                raise InputError(f"{hypnogram.source}: {cause} Check the times that you gave.")
            return Lights(), [f"{cause} The lights are left out of the statistics."]
        if (beyond := since - (off or 0) + (on or until) - until) > hypnogram.epoch_seconds:
            warnings.append(f"{beyond / 60:.0f} min in bed were not recorded, and do not count.")
        return Lights(None if off is None else since, None if on is None else until), warnings


def statistics_of(hypnogram: Hypnogram, lights: Lights) -> dict[str, float | None]:
    """Where the lights are not known, the stages begin and end with them."""
    step = hypnogram.epoch_seconds
    off, on = lights.otherwise(Lights(float(hypnogram.onsets.min()), hypnogram.end))
    assert off is not None and on is not None
    stages = hypnogram.at(np.arange(off + step / 2, on, step))
    return {key: plain(value) for key, value in sleep_statistics(stages, step).items()}


def _parsed(flag: str, given: Time | None) -> float | datetime | time | None:
    if given is None or isinstance(given, datetime | time):
        return given
    text = str(given).strip()
    try:
        if is_clock(text):
            return read_clock(Path(flag), pd.Series([text]))[1]
        if isfinite(seconds := float(text)):
            return seconds
    except (InputError, ValueError):
        pass
    raise InputError(f"{flag} {given}: give a time like 23:10, or seconds from the start.")


def _seconds(
    flag: str, given: float | datetime | time | None, start: Start, end: float
) -> float | None:
    if not isinstance(given, datetime | time):
        return given
    if start is None:
        raise InputError(
            f"{flag} {given}: the files do not tell when the night began. Give seconds from its "
            "start instead."
        )
    if isinstance(given, datetime) and isinstance(start, datetime):
        return (given.replace(tzinfo=None) - start).total_seconds()
    later = (since_midnight(given) - since_midnight(start)) % DAY
    return later - DAY if later - end > DAY - later else later  # whichever day is nearer
