"""EDF+ annotations, in a file of their own or inside the recording."""

from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.formats.binary import edf_signal
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.signals.readers import EDF_SUFFIXES


def recognises(file: LabelFile) -> bool:
    return file.edf is not None and not edf_signal.recognises(file)


def parse(file: LabelFile) -> Events:
    edf = file.edf
    assert edf is not None
    if not edf.signals:
        return Events.timed(file.path, edf.annotations(), start=edf.start(), from_header=True)
    lead = edf.record_onsets[0]  # onsets count from the header, and the signal may begin later
    rows = ((onset - lead, duration, text) for onset, duration, text in edf.annotations())
    return Events.timed(file.path, rows, start=edf.start(after=lead))


FORMAT = Format(
    name="EDF+ annotations",
    suffixes=(*EDF_SUFFIXES, ".hyp"),
    recognises=recognises,
    parse=parse,
    turn=Turn.BINARY,
)
