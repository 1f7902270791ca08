"""A column that gives neither the stages nor their times is ignored only if that is safe."""

import numpy as np
import pandas as pd

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.parsing.times import is_clock


def reason_to_ignore(events: Events, cells: pd.Series) -> str:
    """`cells` are the column's first rows."""
    in_order = events.timing == "position"
    if in_order and any(map(is_clock, cells[:5])):
        raise _refusal(events, cells, "seems to hold times. Name it onset")
    numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce").to_numpy(float)
    given = numbers[~np.isnan(numbers)]
    if len(given) <= len(numbers) / 2:
        return "not numbers, and the stages are in another column"
    if np.ptp(given) == 0:
        return "the same number in every row"
    if given.min() >= 0 and given.max() <= 1 and (given % 0.5).any():
        return "numbers from 0 to 1, like probabilities"
    if in_order:
        return _beside_order(events, cells, given)
    if not events.durations.any() and len(numbers) > 2:
        onsets = events.onsets[: len(numbers)]
        for role, expected in (("duration", np.diff(onsets)), ("end", onsets[1:])):
            if np.ptp(np.diff(onsets)) > 0 and np.isclose(numbers[:-1], expected).mean() > 0.75:
                title = f"{role} (epochs)" if events.counted else role
                raise _refusal(events, cells, f"seems to give each row's {role}. Name it {title}")
    return "the stages and their times are in other columns"


def _beside_order(events: Events, cells: pd.Series, numbers: np.ndarray) -> str:
    """Rows may be read by their order only if nothing in them tells the time."""
    steps = np.diff(numbers)
    counting = (steps == 1) | (numbers[1:] == numbers[0])  # it may start again with each night
    if counting.all() and len(numbers) == len(cells):
        return "it counts the rows"
    if counting.mean() >= 0.5 and (steps == 1).any():
        jumps = (
            cells.index[1:][~counting] if len(numbers) == len(cells) else cells.index[cells == ""]
        )
        place = f" at {events.unit} {jumps[0]}" if len(jumps) else ""
        raise _refusal(events, cells, f"counts the rows, but jumps{place}. Name it epoch")
    if len(steps) > 1 and ((steps > 0).all() or (len(steps) > 8 and (steps > 0).mean() > 0.9)):
        raise _refusal(events, cells, "seems to hold times. Name it onset, end or epoch")
    if len(steps) > 8 and (steps < 0).all():
        raise _refusal(events, cells, "only falls, as if the last row came first. Name it epoch")
    labels = events.labels
    runs = events.counted and len(labels) > 2 and (labels[1:] == labels[:-1]).mean() < 0.1
    if runs and (numbers > 0).all():
        raise _refusal(
            events,
            cells,
            "may give the length of each run, as the stage changes with every row. "
            "Name it duration, duration (min) or duration (epochs)",
        )
    return "the rows follow each other, and it holds no times"


def _refusal(events: Events, cells: pd.Series, cause: str) -> InputError:
    return InputError(f"{events.source}: the column {cells.name!r} {cause}, or remove it.")
