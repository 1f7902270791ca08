"""Tables of finished text, and how to set them as plain text or Markdown."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len

WIDTH = 100
GAP = "  "


class Best(str):
    """A cell that is set apart as the best of its block."""


class Block(NamedTuple):
    heading: str
    rows: list[list[str]]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    blocks: list[Block]
    notes: list[str] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    labels: int = 1
    """How many of the first columns hold words rather than numbers."""
    spans: Sequence[tuple[str, int]] = ()
    """Titles above the columns of numbers, each with how many it covers."""
    caption: str = ""
    """The user's, in place of the title."""


class Chapter(NamedTuple):
    title: str
    tables: list[Table]
    answers: Sequence[str] = ()
    """The paragraphs that it opens with."""


def one_line(text: str) -> str:
    """Without line breaks, or anything that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def as_text(chapters: Sequence[Chapter]) -> str:
    parts = []
    for title, tables, answers in chapters:
        if title:
            parts.append(f"{one_line(title)}\n{'=' * cell_len(title)}")
        parts += ("\n".join(_wrapped(answer, indent="")) for answer in answers)
        parts += map(table_as_text, tables)
    return "\n\n".join(parts) + "\n"


def table_as_text(table: Table) -> str:
    return "\n".join(line.rstrip() for line in _text_lines(table))


def _text_lines(table: Table) -> Iterator[str]:
    starred = {
        index
        for block in table.blocks
        for row in block.rows
        for index, cell in enumerate(row)
        if isinstance(cell, Best)
    }

    def star(cell: str, index: int) -> str:
        if index not in starred:
            return ""
        return "*" if isinstance(cell, Best) else " "

    def texts(row: Sequence[str]) -> list[str]:
        return [one_line(cell) + star(cell, index) for index, cell in enumerate(row)]

    rows = [table.columns, *(row for block in table.blocks for row in block.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*map(texts, rows), strict=True)]
    # The stars make up half of the gap.
    gaps = [" " if index in starred else GAP for index in range(len(widths))]
    total = sum(widths) + len("".join(gaps[:-1]))
    while total > WIDTH and (widest := max(widths[: table.labels])) > 12:
        widths[widths.index(widest)] -= 1
        total -= 1

    def lines(row: Sequence[str]) -> Iterator[str]:
        cells = [
            [text] if index >= table.labels else _wrapped(text, width)
            for index, (text, width) in enumerate(zip(texts(row), widths, strict=True))
        ]
        for pieces in zip_longest(*cells, fillvalue=""):
            line = ""
            for index, piece in enumerate(pieces):
                padding = " " * (widths[index] - cell_len(piece))
                line += (piece + padding if index < table.labels else padding + piece) + gaps[index]
            yield line

    yield from _wrapped(table.caption or table.title, indent="")
    if table.spans:
        yield _span_line(table, [width + len(gap) for width, gap in zip(widths, gaps, strict=True)])
    yield from lines(table.columns)
    for heading, block in table.blocks:
        yield "-" * total
        yield from _wrapped(heading)
        for row in block:
            yield from lines(row)
    yield "-" * total
    if starred:
        yield "* the highest of its group."
    for note in table.notes:
        yield from _wrapped(note)
    yield from (f"  {command}" for command in table.commands)


def _span_line(table: Table, widths: Sequence[int]) -> str:
    line, first = " " * sum(widths[: table.labels]), table.labels
    for title, count in table.spans:
        line += f" {one_line(title)} ".center(sum(widths[first : first + count]) - 2, "-") + GAP
        first += count
    return line


def _wrapped(text: str, width: int = WIDTH, indent: str = "  ") -> list[str]:
    return textwrap.wrap(one_line(text), width, subsequent_indent=indent, break_on_hyphens=False)


def as_markdown(chapters: Sequence[Chapter]) -> str:
    parts = []
    for title, tables, answers in chapters:
        if title:
            parts.append(f"## {_markdown(title)}")
        parts += map(_markdown, answers)
        for table in tables:
            numbers = len(table.columns) - table.labels
            rows = [
                list(map(_markdown, _full_titles(table))),
                [":--"] * table.labels + ["--:"] * numbers,
            ]
            for heading, block in table.blocks:
                if heading:
                    rows.append([f"*{_markdown(heading)}*"] + [""] * (len(table.columns) - 1))
                rows += [list(map(_markdown, row)) for row in block]
            parts.append(f"### {_markdown(table.caption or table.title)}")
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
            if table.notes:
                parts.append("\n".join(f"- {_markdown(note)}" for note in table.notes))
            if table.commands:
                parts.append("\n".join(["```sh", *table.commands, "```"]))
    return "\n\n".join(parts) + "\n"


def _full_titles(table: Table) -> list[str]:
    """Markdown has no cell that spans columns, so each column names its own."""
    above = [f"{title}: " for title, count in table.spans for _ in range(count)]
    above = [""] * (len(table.columns) - len(above)) + above
    return [span + column for span, column in zip(above, table.columns, strict=True)]


def _markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[|~$#]|^[-+](?= )|(?<=^\d)[.)](?= ))", r"\\\1", one_line(text))
    escaped = html.escape(escaped, quote=False)
    return f"**{escaped}**" if isinstance(text, Best) else escaped
