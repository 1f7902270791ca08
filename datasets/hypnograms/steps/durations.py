"""How long each row lasts, where the file does not say so in seconds."""

from dataclasses import replace

import numpy as np

from hypnobench.datasets.common.clock import MOST_DAYS, MOST_SECONDS
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.events import MOST_ROWS, Events
from hypnobench.datasets.hypnograms.hints import LEAST_STEP, MOST_STEP, Hints, Partner
from hypnobench.datasets.hypnograms.hypnogram import SLACK
from hypnobench.datasets.hypnograms.steps.grid import MOMENT, Grid
from hypnobench.datasets.night import EPOCH_SECONDS, UNSCORED


def with_blanks_settled(events: Events, hints: Hints, partner: Partner | None) -> Events:
    """An empty line in a list is a gap in the text, or an epoch whose cell was left empty."""
    blank = events.labels == ""
    if events.timing != "position" or not events.counted or not blank.any() or blank.all():
        return events
    if partner is not None:
        step = events.step or hints.seconds or EPOCH_SECONDS
        with_them, without = (
            abs(events.durations[rows].sum() * step - partner.seconds) < step - 1e-6
            for rows in (slice(None), ~blank)
        )
        if with_them and not without:
            return events
        # Above the first label, or across several columns, it is far more often a gap.
        inside = blank & np.logical_or.accumulate(~blank)
        if with_them == without and inside.any() and not events.columns:
            raise events.error(
                inside.argmax(),
                f"it is empty, and the length of {partner.source} does not show whether it is an "
                "epoch. Write ? there if it is, or else delete it.",
            )
    events = events.warning_of(blank, "is taken for a gap in the text, not for an epoch")
    return events.without(blank, "empty")


def in_seconds(events: Events, hints: Hints, partner: Partner | None) -> tuple[Events, str | None]:
    """Also gives the step of a list and who stated it, for the account."""
    if not events.counted:
        return events, None
    if events.step is not None:
        step, stated = events.step, "as the file states"
        if not LEAST_STEP <= step <= MOST_STEP:
            raise InputError(f"{events.source} states labels of {step:g} s each. Correct that.")
        if hints.seconds not in (None, step):
            events = events.warning(f"It states its own step of {step:g} s, which is used.")
    elif hints.seconds is None:
        step, stated = EPOCH_SECONDS, "assumed, as nothing states it"
    elif partner and fills(events, EPOCH_SECONDS, partner) > fills(events, hints.seconds, partner):
        # --label-seconds serves many files, and this one is of the ordinary kind.
        step, stated = EPOCH_SECONDS, f"which fills {partner.source}"
        events = events.warning(f"It is read at {step} s a label, {stated}.")
    else:
        step, stated = hints.seconds, "as given"
    events = replace(
        events, onsets=events.onsets * step, durations=events.durations * step, counted=False
    )
    return events, f"{step:g} s a label, {stated}"


def label_count(events: Events) -> float:
    """The length of a list, in steps."""
    return float(np.max(events.onsets + np.maximum(events.durations, 1), initial=1))


def fills(events: Events, step: float, partner: Partner) -> bool:
    """Whether a list with this step is as long as its partner."""
    return abs(label_count(events) * step - partner.seconds) < 2 * EPOCH_SECONDS


def with_possible_times(events: Events) -> Events:
    """The times of stages must be such as could be true."""
    timeless, scored = np.isnan(events.onsets), events.stages > UNSCORED
    if (timeless & scored).sum() > scored.sum() / 10 or timeless[events.stages >= UNSCORED].all():
        raise events.error((timeless & (events.stages >= UNSCORED)).argmax(), "give its onset.")
    missed = scored | (events.only_stages & (events.stages < UNSCORED))
    events = events.warning_of(timeless & missed, "has no onset, and is left out")
    events = events.without(timeless, "it has no onset")
    possible = np.abs(events.onsets) <= MOST_ROWS * EPOCH_SECONDS
    possible &= (events.durations >= 0) & (events.durations <= MOST_SECONDS)
    for row in np.flatnonzero(~possible & (events.stages >= UNSCORED))[:1]:
        raise events.error(
            row,
            f"an onset of {events.onsets[row]:g} s with a duration of {events.durations[row]:g} s "
            f"is not possible. Give seconds from the start, and at most {MOST_DAYS} days a row.",
        )
    return events.without(~possible, "another event, at an impossible time")


def with_durations(events: Events) -> tuple[Events, str, bool]:
    """Where none is given, a row is one step, or lasts until the next if rows mark changes.

    Also gives that finding in words, and whether the last row's end stays open.
    """
    scored, bare = events.stages > UNSCORED, events.durations == 0
    leading = scored if scored.any() else np.ones_like(scored)
    if bare[leading].mean() < 0.5:
        # Cropping leaves a stub of the stage before, at the onset of the first whole one.
        stubs = np.isin(events.onsets, events.onsets[~bare & scored])
        events = events.warning_of(bare & scored & ~stubs, "has no duration, and is left out")
        return events.without(bare, "it has no duration"), "as each row states", False

    _refuse_lengths_as_onsets(events)
    grid = Grid(events, leading)
    markers = ~leading & (grid.covered() | ~grid.lined_up())
    events = events.without(markers, "a marker within a scored epoch")
    moments, firsts, ranks = np.unique(events.onsets, return_index=True, return_inverse=True)
    steps, labels = np.diff(moments), events.labels[firsts]
    typical = float(np.median(steps)) if len(steps) else events.step or EPOCH_SECONDS
    usual = np.abs(steps - typical) < min(SLACK, typical / 2 + MOMENT)
    repeats = labels[1:] == labels[:-1]
    even = usual.all() and typical < EPOCH_SECONDS + SLACK
    if even or (usual[repeats].sum() > repeats.sum() / 2 and usual.mean() >= 0.5):
        lengths, how, open_ended = np.full(len(ranks), typical), f"{typical:g} s a row", False
    else:
        lengths = np.r_[steps, 20 if grid.length == 20 else EPOCH_SECONDS][ranks]
        how, open_ended = "rows mark changes, and each lasts until the next", True
        if events.unit != "annotation":  # those of EDF+ may come in any order
            back = np.r_[False, np.diff(events.onsets) < 0]
            events = events.warning_of(back, "comes before the row above it, and is sorted in")
    durations = np.where(events.durations == 0, lengths, events.durations)
    return replace(events, durations=durations), how, open_ended


def _refuse_lengths_as_onsets(events: Events) -> None:
    """A row for each run, beside numbers that go up and down."""
    back = np.diff(events.onsets) < 0
    runs = (events.labels[1:] == events.labels[:-1]).sum() < len(back) / 10
    if events.unit != "annotation" and runs and back.sum() >= max(len(back) / 4, 2):
        raise events.error(
            back.argmax() + 1,
            "the time goes back, here and later. If the column gives the length of each run, "
            "name it duration, or duration (epochs).",
        )
