"""The National Sleep Research Resource: stages as `Wake|0`, or in older files by an ontology."""

import re
from dataclasses import replace

import numpy as np

from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.labels import PRESETS, key_of, named_stage, parse_codes
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile
from hypnobench.datasets.night import UNSCORED

CODES = parse_codes(PRESETS["profusion"])


def parse(file: LabelFile) -> Events:
    elements = file.find_all("ScoredEvents/ScoredEvent")
    labels = [element.findtext("EventConcept", "").strip() for element in elements]
    events = Events.listed(file.path, labels, unit="ScoredEvent", only_stages=False)
    kinds = [(element.findtext("EventType") or "").lower() for element in elements]
    codes, others = {}, np.zeros(len(labels), bool)
    for row, (label, kind) in enumerate(zip(labels, kinds, strict=True)):
        # Other events have a name after the bar, not a number.
        if code := re.search(r"\|(\d+)$", label):
            codes[key_of(label)] = stage = CODES.get(code[1], UNSCORED)
            if named_stage(label) not in (None, stage):
                raise events.error(row, f"the name and the code of {label!r} differ. Correct one.")
        elif named_stage(label) is None and "stage" not in kind:
            others[row] = bool(kind) or not elements[row].findtext("Duration")
    events = replace(events, timing="seconds").without(others, "another event, not a stage")

    def seconds(name: str) -> np.ndarray:
        texts = {number: elements[number - 1].findtext(name) for number in events.numbers}
        return np.array([file.number(texts[n], f"the {name} of ScoredEvent {n}") for n in texts])

    lengths = [file.number(each.text, "EpochLength") for each in file.find_all("EpochLength")]
    return events.at(
        seconds("Start"), seconds("Duration"), codes=codes, step=next(iter(lengths), None)
    )


FORMAT = Format(
    name="NSRR XML",
    suffixes=(".xml",),
    recognises=lambda file: file.has_root("PSGAnnotation"),
    parse=parse,
)
