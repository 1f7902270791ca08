"""Elan's `.hyp`, which Visbrain writes too: four lines of facts, then one code a line."""

import re
from dataclasses import replace

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.labels import parse_codes
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, trimmed
from hypnobench.datasets.hypnograms.parsing.lists import read_list

CODES = parse_codes("0=W,1=N1,2=N2,3=N3,4=N3,5=REM,-1=?,-2=?")


def parse(file: LabelFile) -> Events:
    lines = [trimmed(line).lower() for line in file.lines[:50]]
    if "epoch_list" not in lines:
        raise InputError(f"{file.path} has a time_base, but no line epoch_list. Export it again.")
    length = lines.index("epoch_list") + 1
    facts = dict(re.findall(r"(\w+)[ \t;,]+(\S+)", "\n".join(lines[:length])))
    events = read_list(file, header_lines=length, codes=CODES)
    count = int((events.labels != "").sum())
    if "epoch_nb" in facts and file.number(facts["epoch_nb"], "epoch_nb") != count:
        events = events.warning(f"Its epoch_nb is {facts['epoch_nb']}, but it has {count} labels.")
    return replace(events, step=file.number(facts.get("time_base"), "time_base"))


FORMAT = Format(
    name="Elan hypnogram",
    suffixes=(".hyp",),
    recognises=lambda file: any(line.lower().startswith("time_base") for line in file.head[:4]),
    parse=parse,
)
