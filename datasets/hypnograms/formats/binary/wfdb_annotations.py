"""The WFDB annotations of PhysioNet's 2018 challenge, which mark each change of stage."""

import re

import numpy as np

from hypnobench.datasets.common.errors import InputError, blaming
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.common.text import check_size
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.night import EPOCH_SECONDS

STAGE_TEXTS = ("W", "N1", "N2", "N3", "R")
MOST_MEGABYTES = 10


def parse(file: LabelFile) -> Events:
    """The last stage lasts to the last whole epoch, if the recording's header is there to tell."""
    require_extra("corpora", "wfdb")
    import wfdb

    _check(file)
    record, header = str(file.path.absolute().with_suffix("")), file.path.with_suffix(".hea")
    with blaming(file.path):
        marks = wfdb.rdann(record, file.path.suffix[1:])
    if not marks.fs:
        raise InputError(f"{file.path} states no rate. Put {header.name} beside it.")
    texts = [(text or "").strip("\0 ") for text in marks.aux_note]
    rows = zip(marks.sample / marks.fs, np.zeros(len(texts)), texts, strict=True)
    events = Events.timed(file.path, rows, step=EPOCH_SECONDS)
    events = events.without(~np.isin(events.labels, STAGE_TEXTS), "another event, not a stage")
    if not (len(events.labels) and header.exists()):
        return events
    with blaming(header):
        facts = wfdb.rdheader(record)
        end = facts.sig_len / facts.fs // EPOCH_SECONDS * EPOCH_SECONDS
    last = max(end, events.onsets[-1] + EPOCH_SECONDS)
    return events.at(events.onsets, np.diff(events.onsets, append=last))


def _check(file: LabelFile) -> None:
    """wfdb takes a truncated file for a short one, and never returns from a damaged remark."""
    check_size(file.path, file.path.stat().st_size, MOST_MEGABYTES)
    raw = file.path.read_bytes()
    remarks = re.findall(rb"## [a-zA-Z]", raw)
    stated = bool(re.search(rb"## time resolution: [1-9]", raw))
    if not raw.endswith(b"\0\0") or (b"## " in raw[:8] and not stated) or len(remarks) > stated:
        raise InputError(f"{file.path} is truncated or damaged. Copy it again.")


FORMAT = Format(
    name="WFDB annotations",
    suffixes=(),
    recognises=lambda file: file.suffix == ".arousal",
    parse=parse,
    turn=Turn.BINARY,
)
