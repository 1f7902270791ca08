"""Text files as people, Windows and spreadsheets save them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hypnobench.datasets.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MOST_MEGABYTES = 500
MOST_TITLE_LINES = 200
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
    if path.stat().st_size > MOST_MEGABYTES * 1e6:
        raise InputError(f"{path} is over the limit of {MOST_MEGABYTES} MB for a text file.")
    text = decode(path.read_bytes()).replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def words(text: str) -> str:
    """Lower case words with no accents or punctuation: `Durée[s]` becomes `duree s`."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", plain))


def is_comment(text: str) -> bool:
    """`#N/A` and the like are a spreadsheet's missing values, and dropping one shifts the rest."""
    return text.startswith(COMMENT_MARKS) and not re.fullmatch(r"#(N/[AV]|[A-Z/0]+[!?])", text)


@dataclass(frozen=True)
class Table:
    """Delimited text. `line` is the number of the header's line, counted from 1."""

    path: Path
    text: str
    line: int
    separator: str
    titles: list[str]

    def rows(self, columns: Sequence[int] | None = None, most: int | None = None) -> "pd.DataFrame":
        """Trimmed text cells, by line number and column number, without the blank rows."""
        import pandas as pd

        numbers = range(len(self.titles))
        wanted = list(numbers if columns is None else columns)
        body = "".join(self.text.split("\n", self.line)[self.line :])
        try:
            cells = pd.read_csv(
                io.StringIO(self.separator.join(map(str, numbers)) + "\n" + body),
                sep=r"\s+" if self.separator == " " else self.separator,
                usecols=wanted,
                nrows=most,
                dtype=object,
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        except pd.errors.ParserError:
            raise InputError(f"{self.path}: a quotation mark is never closed.") from None
        cells.index += self.line + 1
        trimmed = pd.DataFrame(
            {column: list(map(str.strip, cells[str(column)].tolist())) for column in wanted},
            index=cells.index,
            dtype=object,
        )
        header = [self.titles[column] for column in wanted]
        values = trimmed.to_numpy()
        return trimmed[(values != "").any(axis=1) & (values != header).any(axis=1)]


def find_table(path: Path, text: str, known: Callable[[str], bool]) -> Table | None:
    """The table under the line with the most `known` titles. What is above it is passed over."""
    best, most = None, 0
    for number, line in enumerate(text.split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES], 1):
        if len(line) > 10_000 or "\0" in line:
            continue
        for separator in "\t;,| ":
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            titles = [cell.strip() for cell in cells]
            count = sum(map(known, titles))
            if separator == " " and (count < len(titles) or not all(map(str.isalpha, titles))):
                continue  # a sentence, not a header
            if len(titles) > 1 and count > most:
                best, most = Table(path, text, number, separator, titles), count
    return best
