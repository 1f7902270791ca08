"""The annotations of a recording that MNE reads, and MNE's own `-annot.fif` files."""

from typing import Any

from hypnobench.datasets.common.clock import without_placeholder
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.signals.readers import fif_annotations, open_raw, read_by_mne


def parse(file: LabelFile) -> Events:
    if (notes := fif_annotations(file.path)) is None:
        return raw_events(open_raw(file.path), file.path)
    rows = zip(notes.onset, notes.duration, notes.description.tolist(), strict=True)
    start = notes.orig_time and without_placeholder(notes.orig_time)
    return Events.timed(file.path, rows, start=start, from_header=True)


def raw_events(raw: Any, source: object) -> Events:
    """The annotations of an MNE `Raw`, counted from its first sample."""
    notes = raw.annotations
    # BrainVision files put "Comment/" before a text, and give a bare marker one sample.
    labels = [text.removeprefix("Comment/") for text in notes.description.tolist()]
    durations = notes.duration * (notes.duration * raw.info["sfreq"] > 1.5)
    return Events.timed(source, zip(notes.onset - raw.first_time, durations, labels, strict=True))


FORMAT = Format(
    name="MNE annotations",
    suffixes=(".fif", ".fif.gz"),
    recognises=lambda file: read_by_mne(file.path),
    parse=parse,
    turn=Turn.BINARY,
)
