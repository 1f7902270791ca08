"""A hypnogram stored as a signal of an EDF file, which EDF+ allows."""

from dataclasses import replace

import numpy as np

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import words
from hypnobench.datasets.hypnograms.events import Events, check_rows
from hypnobench.datasets.hypnograms.labels import PRESETS, named_stage, parse_codes
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.night import UNSCORED
from hypnobench.datasets.signals.edf import Channel, Edf

STANDARD = parse_codes(PRESETS["profusion"])  # the same as EDF+ prescribes


def recognises(file: LabelFile) -> bool:
    """Annotations that name stages are more certain, so they come first."""
    if file.edf is None or not any(signal.holds_stages for signal in file.edf.signals):
        return False
    return all(named_stage(note.text) in (None, UNSCORED) for note in file.edf.annotations())


def parse(file: LabelFile) -> Events:
    edf = file.edf
    assert edf is not None
    signal = _signal(file, edf)
    values = edf.physical(signal).ravel()
    if np.abs(values - np.round(values)).max() > 0.05:
        values = edf.digital(signal).ravel()  # the codes are stored as they are, whatever the scale
    values = np.round(values).astype(np.int32)

    # A row for each run, which also ends where the recording has a gap.
    step = edf.record_seconds / signal.samples
    gaps = np.flatnonzero(np.diff(edf.record_onsets) > edf.record_seconds * 1.01) + 1
    changes = np.flatnonzero(np.diff(values)) + 1
    check_rows(file.path, len(changes))
    firsts = np.union1d(np.r_[0, changes], gaps * signal.samples)
    records, samples = np.divmod(firsts, signal.samples)
    onsets = edf.record_onsets[records] - edf.record_onsets[0] + samples * step
    events = Events.listed(file.path, values[firsts].astype(str).tolist(), unit="run", step=step)
    durations = np.diff(firsts, append=len(values)) * step
    events = events.at(onsets, durations, start=edf.start(after=edf.record_onsets[0]))

    # Labs that store stages this way do not all follow the standard, so the user's codes lead.
    codes = set(events.labels) & set("012345")
    if codes <= set(file.hints.codes):
        return events
    if "4" in codes and "5" not in codes:
        raise InputError(
            f"{file.path}: {signal.label} has the code 4 and no 5, so 4 may be N3 or REM. "
            "Give --stage-codes profusion for the first, or yasa for the second."
        )
    return replace(events, codes=STANDARD)


def _signal(file: LabelFile, edf: Edf) -> Channel:
    signals = [signal for signal in edf.signals if signal.holds_stages]
    wanted = [signal for signal in signals if words(signal.label) == words(file.hints.column or "")]
    if len(wanted or signals) > 1:
        choices = ", ".join(signal.label for signal in signals)
        raise InputError(
            f"{file.path} has several hypnograms. Give --stage-column one of: {choices}."
        )
    return (wanted or signals)[0]


FORMAT = Format(
    name="EDF hypnogram signal", suffixes=(), recognises=recognises, parse=parse, turn=Turn.BINARY
)
