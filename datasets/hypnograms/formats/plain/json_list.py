"""JSON: a list of labels, or a table as a list of rows or an object of columns."""

import json
from dataclasses import replace
from typing import Any

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import Table, check_size, words
from hypnobench.datasets.hypnograms.events import Events, NoStagesError, check_rows
from hypnobench.datasets.hypnograms.parsing.columns import role_of
from hypnobench.datasets.hypnograms.parsing.file import MOST_TREE_MEGABYTES, Format, LabelFile
from hypnobench.datasets.hypnograms.parsing.lists import read_values
from hypnobench.datasets.hypnograms.parsing.notes import stated_step
from hypnobench.datasets.hypnograms.parsing.tables import read_table


def recognises(file: LabelFile) -> bool:
    """`[Hypnogram]` and NumPy's `[0 0 1]` begin like JSON too."""
    if not file.text[:1000].lstrip().startswith(("[", "{")):
        return False
    try:
        return file.suffix in FORMAT.suffixes or _load(file) is not None
    except InputError:
        return False


def parse(file: LabelFile) -> Events:
    content = _load(file)
    members = {"stage": content} if _items(content) or _is_cell(content) else dict(content)
    notes = "\n".join(f"{key}: {value}" for key, value in members.items() if _is_cell(value))
    columns = {key: _items(value) for key, value in members.items() if _items(value)}
    facts = {key: "ignored: not a list of labels" for key in members if key not in columns}
    rows = [items for items in columns.values() if all(isinstance(row, dict) for row in items)]
    if len(rows) == len(columns) == 1:
        keys = dict.fromkeys(key for row in rows[0] for key in row)
        columns = {key: [row.get(key) for row in rows[0]] for key in keys}

    wanted = words(file.hints.column or "")
    if not any(
        role_of(key) in ("stage", "label", "event") or words(key) == wanted for key in columns
    ):
        raise NoStagesError(f"{file.path} has no list of stages. Call it stages, or give it alone.")
    if len({len(items) for items in columns.values()}) > 1:
        raise InputError(f"{file.path} has lists of different lengths. Keep only the stages.")
    if len(columns) == 1:
        [items] = columns.values()
        events = read_values(file.path, [item[0] if _is_single(item) else item for item in items])
        events = replace(events, step=stated_step(notes))
    else:
        lines = ["\t".join(map(_cell, row)) for row in zip(*columns.values(), strict=True)]
        table = Table(file.path, lines, 0, "\t", list(columns))
        events = read_table(table, file.hints, unit="item", notes=notes)
    stating = {key: "the step" for key in facts if stated_step(f"{key}: {members[key]}"[:80])}
    for key in sorted(facts.keys() - stating.keys()):
        if role_of(key) in ("onset", "time") or "offset" in words(key):
            events = events.warning(f"Its {key!r} is not used. Give each label an onset instead.")
    return replace(events, columns={**events.columns, **facts, **stating})


def _load(file: LabelFile) -> Any:
    check_size(file.path, len(file.text), MOST_TREE_MEGABYTES)
    check_rows(file.path, file.text.count(","))
    lines = [line.strip() for line in file.lines if line.strip()]
    try:
        if len(lines) > 1 and all(line[0] == "{" and line[-1] == "}" for line in lines):
            return list(map(json.loads, lines))  # JSON Lines
        return json.loads(file.text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.path} is not valid JSON ({error}). Correct it.") from None


def _items(value: Any) -> list[Any]:
    """pandas writes a column as an object with the keys 0, 1, 2 and so on."""
    if isinstance(value, dict) and list(value) == list(map(str, range(len(value)))):
        return list(value.values())
    return value if isinstance(value, list) else []


def _is_cell(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_single(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 1


def _cell(value: Any) -> str:
    return "n/a" if value is None else " ".join(str(value).replace('"', "'").split())


FORMAT = Format(
    name="JSON", suffixes=(".json", ".jsonl"), recognises=recognises, parse=parse, general=True
)
