"""Local clock times jump by an hour where summer time begins or ends."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from hypnobench.datasets.common.clock import DAY, since_midnight
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.hints import Partner

HOUR = 3600
LATEST_HOUR = 4  # clocks are changed between midnight and this
MONTHS = (3, 4, 9, 10, 11)


def with_an_even_clock(events: Events, partner: Partner | None) -> Events:
    """An hour that comes twice is plain. One that is skipped may be a gap, unless the fit tells."""
    rows = np.flatnonzero(np.isfinite(events.onsets))
    if events.timing != "clock" or events.start is None or len(rows) < 2:
        return events
    onsets, steps = events.onsets[rows], np.diff(events.onsets[rows])
    durations = events.durations[rows[:-1]]
    jumps = steps - np.where((durations > 0) & (durations < HOUR), durations, np.median(steps))
    found = np.flatnonzero(abs(abs(jumps) - HOUR) < 60)
    if len(found) != 1 or not _clocks_change(events, onsets[found[0] + 1]):
        return events
    before, after = rows[found[0]], rows[found[0] + 1]
    jump, span = np.sign(jumps[found[0]]) * HOUR, np.ptp(onsets)
    if jump > 0 and not (partner and span - partner.seconds > HOUR / 2):
        doubt = f"The clock jumps an hour at {events.place(after)}."
        return events.warning(f"{doubt} If summer time began, give onsets in seconds.")
    onsets = events.onsets - jump * (np.arange(len(events.onsets)) >= after)
    durations = events.durations.copy()
    durations[before] = min(durations[before], onsets[after] - onsets[before])
    change = f"Summer time is taken to {'begin' if jump > 0 else 'end'} at {events.place(after)}."
    return replace(events, onsets=onsets, durations=durations).warning(change)


def _clocks_change(events: Events, seconds: float) -> bool:
    """Whether they can, so long after the start."""
    assert events.start is not None
    dated = isinstance(start := events.start, datetime) and start + timedelta(seconds=seconds)
    early = (since_midnight(events.start) + seconds) % DAY < (LATEST_HOUR + 1) * HOUR
    return early and (not dated or dated.month in MONTHS)
