"""Reading a hypnogram: recognise the format, parse it, lay the stages in time, question them."""

import logging
from dataclasses import replace
from pathlib import Path

from hypnobench.datasets.hypnograms import formats
from hypnobench.datasets.hypnograms.account import Account
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.hints import Hints, Partner
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.parsing.file import LabelFile
from hypnobench.datasets.hypnograms.steps import (
    durations,
    meaning,
    other_events,
    sense,
    summer_time,
)
from hypnobench.datasets.hypnograms.steps.epochs import lay
from hypnobench.datasets.signals.markers import lights_among

log = logging.getLogger(__name__)


def read_hypnogram(
    path: Path | str,
    *,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
) -> Hypnogram:
    """Read a label file of any format. `stage_codes` is like `0=W,1=N1`.

    `label_seconds` is how long each label of a list lasts, where the file does not say.
    """
    hints = Hints.of(stage_codes, stage_column, label_seconds)
    return _logged(parse_hypnogram(Path(path).expanduser(), hints))


def read_pair(first: Path, second: Path, hints: Hints) -> tuple[Hypnogram, Hypnogram]:
    """Two scorings of the same sleep. The surer of its length is the other's partner."""
    both = [formats.parse(LabelFile(path, hints)) for path in (first, second)]
    sure, other = sorted(
        both, key=lambda events: (events.lacks_step, "" in events.labels, -len(events.labels))
    )
    guide = to_hypnogram(sure, hints)
    seconds = max(guide.end, len(guide.stages) * guide.epoch_seconds)
    laid = to_hypnogram(other, hints, Partner(guide.source, seconds) if other.counted else None)
    one, two = (guide, laid) if sure is both[0] else (laid, guide)
    return _logged(one), _logged(two)


def parse_hypnogram(path: Path, hints: Hints, partner: Partner | None = None) -> Hypnogram:
    """As `read_hypnogram`, but the warnings stay on the result."""
    return to_hypnogram(formats.parse(LabelFile(path, hints)), hints, partner)


def to_hypnogram(events: Events, hints: Hints, partner: Partner | None = None) -> Hypnogram:
    """Every step keeps the account, and may refuse the file."""
    events = meaning.with_stages(events, hints.codes)
    events = durations.with_blanks_settled(events, hints, partner)
    events = durations.with_possible_times(events)
    unscaled = events
    events, step = durations.in_seconds(events, hints, partner)
    events = summer_time.with_an_even_clock(events, partner)
    unknown = events.stages == meaning.UNKNOWN
    lights = lights_among(zip(events.onsets[unknown], events.labels[unknown], strict=True))
    events = other_events.without_other_events(events, hints.codes)
    if unscaled.lacks_step and hints.seconds is None:
        for warning in sense.question_the_step(unscaled, partner):
            events = events.warning(warning)
    events, lengths, open_ended = durations.with_durations(events)
    events = meaning.with_blanks_reported(events)
    sense.question_the_rows(events, partner)
    events, epochs = lay(events)
    sense.question_the_night(events, epochs, hints, partner, listed=unscaled.counted)

    steps = [step] if step else []
    steps += [lengths] if open_ended or not step else []
    made = "in" if epochs.mixed is None else "folded into"
    return Hypnogram(
        source=events.source,
        stages=epochs.stages,
        onsets=epochs.onsets,
        epoch_seconds=epochs.seconds,
        timing=events.timing,
        start=events.start,
        from_header=events.from_header,
        open_ended=open_ended,
        lights=lights,
        warnings=tuple(f"{events.source}: {note}" for note in events.warnings),
        account=Account(
            format=events.format,
            step="; ".join([*steps, f"{made} epochs of {epochs.seconds} s"]),
            origin=_origin(events),
            start=events.start,
            codes=meaning.legend_of(events),
            used=len(events.labels),
            ignored=events.ignored,
            columns=events.columns,
            sidecars=events.sidecars,
        ),
    )


def _origin(events: Events) -> str:
    if events.start is not None:
        return "the clock"
    return "the time in the recording's header" if events.from_header else "the first sample"


def _logged(hypnogram: Hypnogram) -> Hypnogram:
    for warning in hypnogram.warnings:
        log.warning(warning)
    return replace(hypnogram, warnings=())
