"""Hypnograms as text: one label a line, CSV, TSV, BIDS events, RemLogic and Noxturnal."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hypnobench.datasets.common.text import (
    COMMENT_MARKS,
    Table,
    find_table,
    is_comment,
    read_text,
    words,
)
from hypnobench.datasets.errors import InputError
from hypnobench.datasets.hypnograms.columns import (
    TIMES,
    is_units_row,
    role_of,
    stage_column,
    unit_seconds,
)
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.labels import Codes, code_of, key_of, named_stage, stated_codes
from hypnobench.datasets.hypnograms.times import is_clock, read_clock, read_seconds, read_spans
from hypnobench.datasets.night import EPOCH_SECONDS

SAMPLE_ROWS = 2000
STATED_LENGTH = re.compile(
    r"(?:value per|epoch (?:length|duration)\D{0,8}|rate:) *(\d+) *(?:s|$)|(\d+)[ -]?s\w* epochs",
    re.IGNORECASE | re.MULTILINE,
)


def read_text_events(path: Path, text: str, column: str | None, codes: Codes) -> Events:
    def known(title: str) -> bool:
        return role_of(title) is not None or (column is not None and words(title) == words(column))

    table = find_table(path, text, known)
    if table is None or (sum(map(bool, table.titles)) == 1 and not _has_second_column(table)):
        return _read_list(path, text, codes)
    return _read_table(table, column)


def _has_second_column(table: Table) -> bool:
    return bool((table.rows(most=SAMPLE_ROWS) != "").any().sum() > 1)


def _read_list(path: Path, text: str, codes: Codes) -> Events:
    lines = pd.Series([line.strip(" \t\xa0,;\"'") for line in text.split("\n")], dtype=object)
    lines.index += 1
    kinds = lines.unique()
    comments = [line for line in kinds if is_comment(line)]
    lines = lines[~lines.isin(["", *comments])]

    def is_label(line: str) -> bool:
        return named_stage(line) is not None or bool(code_of(line)) or key_of(line) in codes

    first = next((row for row, line in enumerate(lines[:200]) if is_label(line)), None)
    if first is None and len(lines) and re.search(r"\d[\t,; ]+\S", lines.iloc[-1]):
        raise InputError(
            f"{path} has columns, but no known titles. Add a header like onset,duration,stage."
        )
    # To take a mistyped first label for a title would shift the whole night.
    titles = lines[: first or 0].tolist()
    doubtful = [title for title in titles if not role_of(title) and " " not in title]
    if any(len(title) < 5 for title in doubtful) or lines[len(titles) :].isin(doubtful).any():
        titles, doubtful = [], []
    lines = lines[len(titles) :]
    notes = "\n".join(comments + titles)
    return replace(
        Events.listed(path, lines.tolist(), _stated_length(notes)),
        codes=stated_codes(notes),
        lines=lines.index.tolist(),
        warnings=[f"{title[:40]!r} is taken for a title, not an epoch." for title in doubtful],
    )


def _read_table(table: Table, wanted: str | None) -> Events:
    path, titles = table.path, table.titles
    sample = table.rows(most=SAMPLE_ROWS)
    stage = stage_column(table, sample, wanted)
    roles = [role_of(title) for title in titles]
    columns = {role: roles.index(role) for role in TIMES if role in roles}
    if "time" in columns:
        columns.setdefault("onset", columns.pop("time"))
    if "onset" not in columns and "epoch" not in columns:
        _refuse_untitled_times(table, sample.drop(columns=stage))

    rows = table.rows(sorted({0, stage, *columns.values()}))
    remarks = [cell for cell in rows[0].tolist() if cell[:1] in COMMENT_MARKS and is_comment(cell)]
    rows = rows[~rows[0].isin(remarks)]
    if columns and len(rows) and is_units_row(rows[list(columns.values())].iloc[0]):
        rows = rows[1:]
    notes = "\n".join(table.text.split("\n", table.line)[: table.line - 1] + remarks)
    events = Events.listed(path, rows[stage].tolist(), _stated_length(notes))
    if len(rows):
        events = _timed(events, table, {role: rows[column] for role, column in columns.items()})
    warnings = list(events.warnings)
    if wanted is not None and words(titles[stage]) != words(wanted):
        warnings.append(f"It has no column {wanted!r}, so {titles[stage]!r} is read.")
    return replace(
        events,
        codes=_sidecar_codes(path, titles[stage]) or stated_codes(notes),
        lines=rows.index.tolist(),
        warnings=warnings,
    )


def _timed(events: Events, table: Table, cells: dict[str, pd.Series]) -> Events:
    path = table.path

    def numbers(role: str, blank: float | None = None) -> np.ndarray:
        title = table.titles[int(str(cells[role].name))]
        return read_seconds(path, cells[role], blank=blank) * unit_seconds(title)

    length = events.durations[0]
    if "duration" in cells:
        events = replace(events, durations=numbers("duration", blank=0))
    if "onset" not in cells:
        if "epoch" not in cells:
            return replace(events, onsets=np.cumsum(events.durations) - events.durations)
        epochs = numbers("epoch")
        if "duration" in cells:
            length = events.durations.min()
        doubt = ["Its epochs are taken to count from 1."] if epochs.min() > 1 else []
        onsets = (epochs - min(epochs.min(), 1)) * length
        return replace(events, onsets=onsets, timing="seconds", warnings=doubt)

    starts = cells["onset"]
    if is_clock(starts.iloc[0]):
        dated = "date" in cells and not re.search(r"\d[-/]\d|\d{4}", starts.iloc[0].split(":")[0])
        # A column with one date throughout tells the night, not the day of each row.
        if dated and cells["date"].nunique() > 1:
            starts = cells["date"] + " " + starts
        onsets, start = read_clock(path, starts)
        events = replace(events, onsets=onsets, start=start, timing="clock")
    else:
        events = replace(events, onsets=numbers("onset"), timing="seconds")
    if "duration" in cells:
        return events
    if "end" not in cells:
        return replace(events, durations=np.zeros(len(starts)))
    if events.timing == "clock":
        return replace(events, durations=read_spans(path, starts, cells["end"]))
    return replace(events, durations=numbers("end") - events.onsets)


def _refuse_untitled_times(table: Table, sample: pd.DataFrame) -> None:
    """Rows may be read by position only if nothing in them tells the time."""
    for column in sample:
        cells = sample[column]
        steps = pd.to_numeric(cells, errors="coerce").diff()[1:]
        if any(map(is_clock, cells[:5])) or (len(steps) > 1 and (steps >= 10).all()):
            raise InputError(
                f"{table.path}: the column {table.titles[int(str(column))]!r} seems to hold times. "
                "Name it onset, with seconds or clock times."
            )


def _stated_length(notes: str) -> int:
    match = STATED_LENGTH.search(notes)
    return int((match[1] or match[2])[:9]) if match else EPOCH_SECONDS


def _sidecar_codes(path: Path, column: str) -> Codes:
    """A column's `Levels` in the nearest BIDS sidecar, which may serve a whole study."""
    entities = set(path.stem.split("_"))
    sidecars = [path.with_suffix(".json")]
    if path.stem.endswith("_events"):
        for folder in path.absolute().parents[:4]:
            shared = (f for f in folder.glob("*events.json") if set(f.stem.split("_")) <= entities)
            sidecars += sorted(shared, key=lambda file: -len(file.stem))
            if (folder / "dataset_description.json").exists():
                break
    for sidecar in filter(Path.is_file, sidecars):
        try:
            described = json.loads(read_text(sidecar))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{sidecar} is not valid JSON ({error}). Correct it.") from None
        entry = described.get(column) if isinstance(described, dict) else None
        if isinstance(entry, dict) and isinstance(levels := entry.get("Levels"), dict):
            meanings = {key_of(code): _level(level) for code, level in levels.items()}
            return {code: stage for code, stage in meanings.items() if stage is not None}
    return {}


def _level(level: object) -> int | None:
    text = str(level.get("Description", "") if isinstance(level, dict) else level)
    stages = {named_stage(part) for part in re.split(r"[(),:]", text) if part.strip()} - {None}
    return stages.pop() if len(stages) == 1 else None
