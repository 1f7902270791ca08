"""Philips Alice and Sleepware `.rml`: a row for each change of stage."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from hypnobench.datasets.common.clock import Start, without_placeholder
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.events import Events, NoStagesError
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile


def parse(file: LabelFile) -> Events:
    scorings = [
        each for each in file.find_all(".//UserStaging/*") if each.find("Stage") is not None
    ]
    if not scorings:
        raise NoStagesError(f"{file.path} has no stages by a scorer (UserStaging). Score it first.")
    if len(scorings) > 1:
        names = " and ".join(scoring.tag for scoring in scorings)
        raise InputError(f"{file.path} has several scorings, {names}. Export one as CSV.")
    stages = scorings[0].findall("Stage")
    events = Events.listed(file.path, [stage.get("Type", "") for stage in stages], unit="Stage")
    onsets = np.array(
        [
            file.number(each.get("Start"), f"the Start of Stage {n}")
            for n, each in enumerate(stages, 1)
        ]
    )
    # Without the session's length, the last stage lasts to the end of the recording.
    durations = np.zeros(len(onsets))
    for length in file.find_all(".//Session/Duration")[:1]:
        durations = np.diff(onsets, append=max(file.number(length.text, "Duration"), onsets[-1]))
    machine = range(1, len(file.find_all(".//MachineStaging/*/Stage")) + 1)
    events = events.ignoring(machine, "the machine's staging, not the scorer's", "machine Stage")
    return events.at(onsets, durations, start=_start(file))


def _start(file: LabelFile) -> Start:
    for start in file.find_all(".//Session/RecordingStart")[:1]:
        with suppress(ValueError):
            return without_placeholder(datetime.fromisoformat((start.text or "").strip()))
    return None


FORMAT = Format(
    name="Alice RML",
    suffixes=(".rml",),
    recognises=lambda file: file.has_root("PatientStudy"),
    parse=parse,
)
