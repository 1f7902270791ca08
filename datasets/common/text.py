"""Text files as people, Windows and spreadsheets save them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

from hypnobench.datasets.common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MOST_MEGABYTES = 200
MOST_LINES = 3_100_000
MOST_TITLE_LINES = 200
MOST_LINE_LENGTH = 10_000
SEPARATORS = "\t;,| "
COMMENT_MARKS = ("#", "%")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(raw: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    head = raw[:400]
    if head.count(0) > len(head) / 3:  # UTF-16 that lost its mark
        return raw.decode("utf-16-le" if head[1::2].count(0) else "utf-16-be", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def read_text(path: Path) -> str:
    """The limits are checked on the bytes, as lines in memory take twenty times as much."""
    check_size(path, path.stat().st_size)
    raw = path.read_bytes()
    if (lines := max(raw.count(b"\n"), raw.count(b"\r"))) > MOST_LINES:
        raise InputError(
            f"{path} has {lines:,} lines, over the limit of {MOST_LINES:,}. "
            "Split it into nights, with at most one label a second."
        )
    text = decode(raw).replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_size(path: Path, size: int, megabytes: int = MOST_MEGABYTES) -> None:
    if size > megabytes * 1e6:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, over the limit of {megabytes} MB for such a file. "
            "Keep only the stages of one night in it."
        )


def words(text: str) -> str:
    """Lower case words with no accents or punctuation: `Durée[s]` becomes `duree s`."""
    text = text[:MOST_LINE_LENGTH]
    if text.isascii():
        return " ".join(re.findall("[a-z0-9]+", text.lower()))
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", plain))


def is_comment(text: str) -> bool:
    """`#N/A` and the like are a spreadsheet's missing values, and dropping one shifts the rest."""
    return text.startswith(COMMENT_MARKS) and not re.fullmatch(r"#(N/[AV]|[A-Z/0]+[!?])", text)


@dataclass(frozen=True)
class Table:
    """Delimited text. `line` is the number of the header's line, counted from 1, or 0 if none."""

    path: Path
    lines: Sequence[str]
    line: int
    separator: str
    titles: list[str]

    def rows(self, columns: Sequence[int] | None = None, most: int | None = None) -> "pd.DataFrame":
        """Trimmed text cells, by line number and column number, without the blank rows."""
        import pandas as pd

        numbers = range(len(self.titles))
        wanted = list(numbers if columns is None else columns)
        lines = self.lines[self.line : most and self.line + most]
        body = "".join([self.separator.join(map(str, numbers)), "\n", "\n".join(lines), "\n"])
        if most and len(lines) == most and body.count('"') % 2:
            return self.rows(columns)[:most]  # the cut fell inside a quoted cell
        try:
            cells = pd.read_csv(
                io.BytesIO(body.encode(errors="replace")),
                sep=r"\s+" if self.separator == " " else self.separator,
                usecols=wanted,
                dtype=object,
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError:
            raise InputError(f"{self.path}: a quotation mark is never closed.") from None
        if len(cells) < len(lines) and '"' in body:  # a quoted cell runs over several lines
            opens = list(accumulate((line.count('"') for line in lines), initial=0))
            starts = [row for row in range(len(lines)) if opens[row] % 2 == 0]
            cells.index = pd.Index(starts) if len(starts) == len(cells) else cells.index
        cells.index += self.line + 1
        trimmed = pd.DataFrame(
            {column: list(map(str.strip, cells[str(column)].tolist())) for column in wanted},
            index=cells.index,
            dtype=object,
        )
        header = [self.titles[column] for column in wanted]
        values = trimmed.to_numpy()
        return trimmed[(values != "").any(axis=1) & (values != header).any(axis=1)]

    def overfull(self) -> list[int]:
        """The lines that have something beyond the last title's column."""
        width, separator = len(self.titles), self.separator
        lines = enumerate(self.lines[self.line :], self.line + 1)
        suspects = ((number, line) for number, line in lines if line.count(separator) >= width)
        return [number for number, line in suspects if any(cells_of(line, separator)[width:])]


def cells_of(line: str, separator: str) -> list[str]:
    line = line.replace("\0", "")[:MOST_LINE_LENGTH]
    if separator == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_table(path: Path, lines: Sequence[str], known: Callable[[str], bool]) -> Table | None:
    """The table under the line with the most `known` titles. What is above it is passed over."""
    best, most = None, 0
    for number, line in enumerate(lines[:MOST_TITLE_LINES], 1):
        if len(line) > MOST_LINE_LENGTH or "\0" in line:
            continue
        for separator in (mark for mark in SEPARATORS if mark in line):
            titles = cells_of(line, separator)
            count = sum(map(known, titles))
            if separator == " " and (count < len(titles) or not all(map(str.isalpha, titles))):
                continue  # a sentence, not a header
            if len(titles) > 1 and count > most:
                best, most = Table(path, lines, number, separator, titles), count
    return best
