"""A label file, as the formats look at it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.common.text import MOST_TITLE_LINES, check_size, read_text
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.signals.edf import Edf, is_edf, open_edf
from hypnobench.datasets.signals.readers import EDF_SUFFIXES

MOST_TREE_MEGABYTES = 50  # XML and JSON grow tenfold in memory


class LabelFile:
    """Each view is made once, when a format first asks for it. `text` stands in for the file's."""

    def __init__(self, path: Path, hints: Hints, text: str | None = None) -> None:
        require_file(path, "a hypnogram file")
        self.path, self.hints, self.suffix = path, hints, path.suffix.lower()
        if text is not None:
            self.text = text

    @cached_property
    def magic(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(128)

    @cached_property
    def edf(self) -> Edf | None:
        return open_edf(self.path) if self.suffix in EDF_SUFFIXES or is_edf(self.path) else None

    @cached_property
    def text(self) -> str:
        return read_text(self.path)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.removesuffix("\n").split("\n")

    @cached_property
    def head(self) -> list[str]:
        """The first lines that hold anything, trimmed."""
        lines = self.text[:100_000].split("\n")[:MOST_TITLE_LINES]
        return [line for line in map(trimmed, lines) if line]

    @cached_property
    def xml(self) -> Element | None:
        """With no namespaces in its tags."""
        if not self.text[:1000].lstrip().startswith("<"):
            return None
        check_size(self.path, len(self.text), MOST_TREE_MEGABYTES)
        try:
            root = ElementTree.fromstring(self.text.strip())
        except DefusedXmlException:
            cause = "declares XML entities, which are unsafe. Remove them"
        except ParseError as error:
            cause = f"is not valid XML ({error}). Export it again"
        else:
            for element in root.iter():
                element.tag = element.tag.rpartition("}")[2]
            return root
        raise InputError(f"{self.path} {cause}.")

    def has_root(self, tag: str) -> bool:
        return self.xml is not None and self.xml.tag == tag

    def find_all(self, path: str) -> list[Element]:
        return [] if self.xml is None else self.xml.findall(path)

    def number(self, text: str | None, name: str) -> float:
        """The number that the file gives as its `name`."""
        try:
            return float((text or "").replace(",", "."))
        except ValueError:
            raise InputError(
                f"{self.path}: {name} is {text!r}, not a number. Correct it."
            ) from None


class Turn(IntEnum):
    """Formats are asked in this order, so the general ones get only what no other claims."""

    BINARY = auto()
    MARKED = auto()  # text with a mark of its own
    TABLE = auto()
    UNTITLED = auto()
    LIST = auto()


@dataclass(frozen=True, kw_only=True)
class Format:
    """`suffixes` tell which files of a data folder are tried. The content decides the format.

    `general` is for suffixes like .json, whose files mostly hold other things than stages.
    """

    name: str
    suffixes: tuple[str, ...]
    recognises: Callable[[LabelFile], bool]
    parse: Callable[[LabelFile], Events]
    turn: Turn = Turn.MARKED
    general: bool = False


def trimmed(line: str) -> str:
    """Without the quotes and empty cells that a spreadsheet puts around a value."""
    return line.strip(" \t\xa0,;\"'")
