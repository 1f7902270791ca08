"""Excel workbooks. A sheet becomes text, so it may have any layout that text may."""

import re
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from hypnobench.datasets.common.errors import InputError, blaming
from hypnobench.datasets.common.text import check_size, words
from hypnobench.datasets.hypnograms import formats
from hypnobench.datasets.hypnograms.events import Events, NoStagesError
from hypnobench.datasets.hypnograms.labels import is_label, key_of
from hypnobench.datasets.hypnograms.parsing.columns import role_of
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn

SUFFIXES = (".xlsx", ".xlsm", ".xls")
ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MOST_CELLS = 10_000_000
FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


def parse(file: LabelFile) -> Events:
    """The one sheet that holds stages, or the one that --stage-column or its own name picks."""
    sheets, hints = _sheets(file.path), file.hints
    chosen = [name for name in sheets if hints.column and words(name) == words(hints.column)]
    found, faults = {}, {}
    for name in chosen or sheets:
        sheet = LabelFile(file.path, replace(hints, column=None) if chosen else hints, sheets[name])
        try:
            events = formats.parse(sheet, Turn.MARKED)
        except InputError as error:
            faults[name] = error
            continue
        labels = events.labels[:1000]
        known = [is_label(label) or key_of(label) in hints.codes for label in labels if label]
        if any(known) or len(sheets) == 1:
            found[name] = events
    if not found:
        errors = sorted(faults.values(), key=lambda error: isinstance(error, NoStagesError))
        raise errors[0] if errors else NoStagesError(f"{file.path} has no sheet of sleep stages.")
    names = [name for name in found if role_of(name) == "stage"] or list(found)
    if len(names) > 1:
        raise InputError(
            f"{file.path} has stages in several sheets. Give --stage-column one of: "
            f"{', '.join(names)}."
        )
    events = found[names[0]]
    for name in [*found, *(name for name in faults if not isinstance(faults[name], NoStagesError))]:
        if name != names[0]:
            events = events.warning(f"The sheet {names[0]!r} is read, and {name!r} is not.")
    others = {f"sheet {name!r}": "ignored: another sheet" for name in sheets if name != names[0]}
    return replace(
        events, format=f"sheet {names[0]!r}, {events.format}", columns={**events.columns, **others}
    )


def _sheets(path: Path) -> dict[str, str]:
    from python_calamine import CalamineWorkbook

    with blaming(path), path.open("rb") as file:
        _check_extent(path)
        book = CalamineWorkbook.from_filelike(file)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        return {
            name: _as_text(sheet.to_python(skip_empty_area=False))
            for name, sheet in sheets.items()
            if sheet.height
        }


def _check_extent(path: Path) -> None:
    """A sheet is unpacked whole, up to its furthest cell, however few are filled."""
    check_size(path, path.stat().st_size)
    try:
        archive = ZipFile(path)
    except BadZipFile:
        return  # the older .xls, whose sheets are small
    with archive:
        check_size(path, sum(part.file_size for part in archive.infolist()))
        for part in (name for name in archive.namelist() if "worksheets/" in name):
            width = height = 0
            for cell in FILLED_CELL.finditer(archive.read(part)):
                column = sum((letter - 64) * 26**n for n, letter in enumerate(cell[1][::-1]))
                width, height = max(width, column), max(height, int(cell[2]))
            if width * height > MOST_CELLS:
                raise InputError(
                    f"{path} has a sheet of {height:,} rows by {width:,} columns, over the limit "
                    f"of {MOST_CELLS:,} cells. Copy the stages to a new workbook."
                )


def _as_text(rows: list[list]) -> str:
    columns = [column for column in zip(*rows, strict=True) if any(cell != "" for cell in column)]
    texts = []
    for column in columns:
        timed = any(isinstance(cell, datetime | time) for cell in column)
        texts.append([_cell(cell, timed) for cell in column])
    return "\n".join("\t".join(row) for row in zip(*texts, strict=True))


def _cell(value: object, timed: bool) -> str:
    """`timed` is whether the column holds times, among which midnight comes as a bare date."""
    if isinstance(value, date) and not isinstance(value, datetime) and timed:
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and value.year <= 1900:
        value = value.time()  # a time of day that has run past midnight
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return "{:.0f}:{:02.0f}:".format(*divmod(minutes, 60)) + f"{seconds:06.3f}"
    if isinstance(value, float):
        return f"{value:.15g}"
    return " ".join(str(value).replace('"', "'").split())


FORMAT = Format(
    name="Excel",
    suffixes=SUFFIXES,
    recognises=lambda file: file.suffix in SUFFIXES and file.magic.startswith((ZIP, OLE)),
    parse=parse,
    turn=Turn.BINARY,
    general=True,
)
