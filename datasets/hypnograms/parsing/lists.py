"""Text that is read line by line: one label a line, or one pattern a line."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import MOST_TITLE_LINES, is_comment, words
from hypnobench.datasets.hypnograms.events import Events, Mask, NoStagesError, check_rows
from hypnobench.datasets.hypnograms.labels import (
    Codes,
    code_of,
    is_label,
    key_of,
    named_stage,
    stated_codes,
)
from hypnobench.datasets.hypnograms.parsing.columns import role_of
from hypnobench.datasets.hypnograms.parsing.file import LabelFile, trimmed
from hypnobench.datasets.hypnograms.parsing.notes import stated_step
from hypnobench.datasets.night import W

# What no label looks like: `[Hypnogram]`, `Scorer: Ann` or a rule.
HEADING = re.compile(r"\[[^\]]+\]|[^:=]{2,}[^:=\d][:=].*|[-=_*]{3,}")
MISTYPED_STAGE = re.compile(r"stage \w\w?$")


def read_list(file: LabelFile, header_lines: int = 0, codes: Codes | None = None) -> Events:
    """One label a line. To drop a line by mistake would shift the night, so doubts are told.

    `codes` are the format's own.
    """
    indices, kinds = pd.factorize(np.array(file.lines, object))
    kinds = np.array([trimmed(kind) for kind in kinds], object)
    comments = np.array([is_comment(kind) for kind in kinds], bool)[indices]
    events = Events.listed(file.path, kinds[indices].tolist(), unit="line")
    blank, rows = events.labels == "", np.arange(len(indices))
    content = ~blank & ~comments & (rows >= header_lines)
    first = _first_label(events, content, {**file.hints.codes, **(codes or {})})
    above = (rows < first) & ~blank
    notes = "\n".join(events.labels[above | comments])
    events = replace(
        events, step=stated_step(notes), codes={**stated_codes(notes), **(codes or {})}
    )

    last = rows[content].max(initial=0)
    among = (rows > first) & (rows < last)
    gaps = np.diff(rows[content & (rows >= first)])
    double_spaced = len(gaps) > 1 and gaps.min() == gaps.max() > 1
    doubtful = np.isin(rows, list(_might_be_epochs(events.labels[:first], header_lines)))
    events = events.warning_of(
        doubtful & ~blank, "is taken for part of the title, not for an epoch"
    )
    events = events.warning_of(comments & among, "is taken for a comment, not for an epoch")
    spacing = blank & (~(among | doubtful) | double_spaced)
    return _without_each(
        events, {"empty": spacing, "a comment": comments, "a title": above & ~comments}
    )


def read_pattern(file: LabelFile, row: re.Pattern[str], like: str) -> tuple[Events, pd.DataFrame]:
    """The lines that match `row`, with its named groups as columns. One group is the `label`.

    Any line above them is a title, and `like` is a row to show for one that does not match.
    """
    lines = [line.replace('"', "").lstrip(" ").rstrip(" \t,;") for line in file.lines]
    matches = [row.fullmatch(line) for line in lines]
    events = Events.listed(file.path, lines, unit="line")
    matching = np.array([match is not None for match in matches], bool)
    above, blank = ~np.logical_or.accumulate(matching), events.labels == ""
    comments = np.array([is_comment(re.split("[\t,;]", line)[0]) for line in lines], bool)
    for fault in np.flatnonzero(~(matching | above | blank | comments))[:1]:
        raise events.error(fault, f"{lines[fault][:40]!r} is not a row like {like!r}. Correct it.")
    if not matching.any():
        raise InputError(f"{file.path} has no row like {like!r}. Export it again.")
    doubtful = np.zeros(len(lines), bool)
    for last in np.flatnonzero(above & ~blank & ~comments)[-1:]:
        doubtful[last] = not _is_header(lines[last])
    events = events.warning_of(doubtful, "is taken for a title, not for a row")
    events = events.warning_of(comments & ~above, "is taken for a comment, not for a row")
    events = _without_each(
        events, {"empty": blank, "a comment": comments, "a title": above & ~blank & ~comments}
    )
    cells = [match.groupdict("") for match in matches if match]
    frame = pd.DataFrame(cells, events.numbers, dtype=object)
    return replace(events, labels=frame["label"].to_numpy()), frame


def read_values(source: object, values: Sequence[object] | np.ndarray) -> Events:
    """The items of an array. A missing one is unscored."""
    return Events.listed(
        source, ["?" if value is None else str(value).strip() or "-" for value in values]
    )


def read_array(source: object, array: np.ndarray) -> Events:
    """An array that may be anything, and may not be in memory yet."""
    fractions = array.dtype.kind == "f" and (np.nan_to_num(array.flat[:10_000]) % 1).any()
    if array.squeeze().ndim != 1 or array.dtype.kind not in "iufUS" or fractions:
        raise NoStagesError(
            f"{source} holds {array.dtype} of shape {array.shape}, not one row of names or whole "
            "numbers. Save the stages alone."
        )
    check_rows(source, array.size)
    return read_values(source, array.ravel().astype(str))


def _first_label(events: Events, content: Mask, codes: Codes) -> int:
    """Where the titles end. A mistyped label must not pass for one."""
    rows = np.flatnonzero(content)
    labels = events.labels[rows]
    for place, label in enumerate(labels[:MOST_TITLE_LINES]):
        if place == 0 and label == "0" and _all_names(labels[1:]):
            continue  # pandas calls a column 0 if it has no name
        if is_label(label) or key_of(label) in codes:
            return int(rows[place])
        if role_of(label) or HEADING.fullmatch(label):
            continue
        if len(words(label)) < 5 or label in labels[place + 1 :]:
            return int(rows[place])
    return int(rows[0]) if len(rows) else 0


def _might_be_epochs(titles: np.ndarray, header_lines: int) -> Iterator[int]:
    """Of the lines above the first label: those that touch it, and do not look like titles."""
    for row in range(len(titles) - 1, header_lines - 1, -1):
        if not titles[row]:
            # It parts a sentence from the list. Under anything else, it may be an empty cell.
            above = titles[row - 1] if row > header_lines else "#"
            if row == len(titles) - 1 and (is_comment(above) or role_of(above)):
                yield row
            return
        if role_of(titles[row]) and not MISTYPED_STAGE.search(words(titles[row])):
            return
        if not (is_comment(titles[row]) or HEADING.fullmatch(titles[row])):
            yield row


def _all_names(labels: np.ndarray) -> bool:
    """Wake is among them by name, so a 0 cannot stand for it."""
    kinds = pd.unique(labels)
    return W in map(named_stage, kinds) and not any(map(code_of, kinds))


def _is_header(line: str) -> bool:
    """As against a first row that is damaged."""
    if line[0].isdigit():
        return False
    titled = any(map(role_of, re.split(r"[\t,; ]+", line)))
    return titled or bool(HEADING.fullmatch(line) or re.fullmatch(r"\*.*|[,;\t][0x]", line))


def _without_each(events: Events, reasons: dict[str, Mask]) -> Events:
    """The masks are all of the rows as they are now."""
    numbers = events.numbers
    for reason, rows in reasons.items():
        events = events.without(np.isin(events.numbers, numbers[rows]), reason)
    return events
