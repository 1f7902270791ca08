"""MNE's text annotations, whose onsets count from the `orig_time` in a comment."""

import re
from dataclasses import replace
from datetime import datetime

from hypnobench.datasets.common.clock import without_placeholder
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.formats.plain import table
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile

MARK = re.compile(r"# ?(MNE-Annotations|orig_time)", re.IGNORECASE)


def recognises(file: LabelFile) -> bool:
    return any(map(MARK.match, file.head[:10])) and table.recognises(file)


def parse(file: LabelFile) -> Events:
    events = replace(table.parse(file), from_header=True)
    if not (origin := re.search(r"(?i)orig_time *: *(.*)", "\n".join(file.head[:10]))):
        return events
    try:
        return replace(events, start=without_placeholder(datetime.fromisoformat(origin[1])))
    except ValueError:
        raise InputError(
            f"{file.path}: its orig_time {origin[1][:40]!r} is not like 2024-01-31 23:41:30. "
            "Correct it."
        ) from None


FORMAT = Format(name="MNE text annotations", suffixes=(".txt",), recognises=recognises, parse=parse)
