"""One label a line. It is the last resort, so it also says what any other file is not."""

import re

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import SEPARATORS, cells_of, is_comment
from hypnobench.datasets.hypnograms.events import Events, NoStagesError
from hypnobench.datasets.hypnograms.labels import is_label, key_of
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.hypnograms.parsing.lists import read_list
from hypnobench.datasets.hypnograms.parsing.times import is_clock


def parse(file: LabelFile) -> Events:
    if not file.text.strip():
        raise NoStagesError(f"{file.path} is empty. Export or copy it again.")
    if re.search("[\0-\x08]", file.text[:10_000]):
        raise InputError(f"{file.path} is neither text nor a known format. Export it as CSV.")
    if file.xml is not None:
        raise NoStagesError(
            f"{file.path} is XML, but neither Profusion nor NSRR nor another known kind: its root "
            f"is <{file.xml.tag}>. Export the stages as CSV."
        )
    lines = [line for line in file.head if not is_comment(line)]
    known = [is_label(line) or key_of(line) in file.hints.codes for line in lines]
    if sum(known) < len(lines) / 2:
        _refuse_columns(file, lines)
    return read_list(file)


def _refuse_columns(file: LabelFile, lines: list[str]) -> None:
    """Only the user knows if a time is a row's start or its end, and the wrong one shifts all."""
    for separator in SEPARATORS:
        cells = cells_of(lines[-1], separator)
        times = [is_clock(cell) or bool(re.fullmatch(r"[-+\d.,e]+", cell)) for cell in cells]
        rows = sum(len(cells_of(line, separator)) == len(cells) for line in lines)
        if len(cells) > 1 and any(times) and rows > len(lines) / 2:
            between = {"\t": "tabs", " ": "spaces"}.get(separator, repr(separator))
            raise InputError(
                f"{file.path} has {len(cells)} columns, but no known titles. Add a header that "
                f"names each, with {between} between: stage, onset (when the row begins), end "
                "(when it ends), duration, epoch (its number), or other."
            )


FORMAT = Format(
    name="list",
    suffixes=(".txt", ".csv", ".hyp"),
    recognises=lambda file: True,
    parse=parse,
    turn=Turn.LIST,
)
