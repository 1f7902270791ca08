"""Visbrain's list: one code a line, with the step and the codes in `<name>_description.txt`."""

import re
from dataclasses import replace

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import read_text
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.labels import code_of, named_stage
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile
from hypnobench.datasets.hypnograms.parsing.lists import read_list
from hypnobench.datasets.hypnograms.parsing.notes import description_of
from hypnobench.datasets.night import UNSCORED


def recognises(file: LabelFile) -> bool:
    return "time" in _facts(file) and any(map(code_of, file.head))


def parse(file: LabelFile) -> Events:
    facts, description = _facts(file), description_of(file.path)
    codes: dict[str, int] = {}
    step = file.number(facts.pop("time"), f"the time in {description.name}")
    for name, value in facts.items():
        stage, code = UNSCORED if name == "nde" else named_stage(name), code_of(value)
        if stage is not None and code is not None and codes.setdefault(code, stage) != stage:
            raise InputError(f"{description} gives the code {code} two meanings. Keep one.")
    return replace(read_list(file), step=step, codes=codes, sidecars=(description,))


def _facts(file: LabelFile) -> dict[str, str]:
    description = description_of(file.path)
    text = read_text(description) if description.is_file() else ""
    return dict(re.findall(r"(?m)^\W*(\w+)[ \t,;\"]+([-+.,\de]+)", text.lower()))


FORMAT = Format(name="Visbrain list", suffixes=(".txt",), recognises=recognises, parse=parse)
