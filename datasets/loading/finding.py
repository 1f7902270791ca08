"""Which files of a corpus are there, and to which night each belongs."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_data_path


class NightFiles(NamedTuple):
    """`stages` are in order of preference. `scorers` has a file for each scorer, or is empty.

    `related` files have a name like the signal's, and are the last resort for its stages.
    """

    signal: Path
    stages: tuple[Path, ...]
    scorers: tuple[Path, ...] = ()
    related: tuple[Path, ...] = ()

    @property
    def labels(self) -> tuple[Path, ...]:
        return self.stages + self.scorers + self.related


class Copy(NamedTuple):
    """Whole `nights`, the files of `unpaired` ones, and signals that are there `twice`."""

    nights: dict[str, NightFiles]
    unpaired: dict[str, list[Path]]
    twice: dict[Path, str]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How a corpus names its files: patterns for the end of a path, in any letter case.

    The named groups of a pattern fill `id`, which says whose night the file belongs to. Of the
    `stages`, the first that holds any is used, and two are never merged. `parts` are other files
    that a night needs. `scorers` has a pattern for each scorer. `others` gives, for files that are
    known and not used, the reason.
    """

    signal: str
    stages: tuple[str, ...]
    parts: tuple[str, ...] = ()
    scorers: tuple[str, ...] = ()
    others: Mapping[str, str] | None = None
    id: str = "{night}"

    def find(self, files: Iterable[Path], ids: Sequence[str]) -> Copy:
        """If `ids` are given, other nights are not part of the corpus."""
        own = (self.signal, *self.parts, *self.stages)
        found: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
        for id, pattern, file in self.matches(files, (*own, *self.scorers), ids):
            found[id][pattern].append(file)
        copy = Copy({}, {}, {})
        for id, kinds in sorted(found.items()):
            if all(kinds[p] for p in (self.signal, *self.parts)) and any(
                kinds[p] for p in self.stages
            ):
                signal, *again = kinds[self.signal]
                copy.twice.update(dict.fromkeys(again, id))
                stages = [file for p in self.stages for file in _nearest(kinds[p], signal)]
                scorers = [_nearest(kinds[p], signal)[0] for p in self.scorers if kinds[p]]
                whole = len(scorers) == len(self.scorers)
                copy.nights[id] = NightFiles(signal, tuple(stages), tuple(scorers * whole))
            elif alone := [file for pattern in own for file in kinds[pattern]]:
                copy.unpaired[id] = alone
        return copy

    def matches(
        self, files: Iterable[Path], patterns: Iterable[str], ids: Sequence[str]
    ) -> Iterator[tuple[str, str, Path]]:
        """Each file of a night that fits a pattern, after its night's id and that pattern."""
        spelled, patterns = {id.lower(): id for id in ids}, list(dict.fromkeys(patterns))
        for file in files:
            place = place_of(file)
            for pattern in patterns:
                if match := _compiled(pattern).search(place):
                    id = self.id.format(**match.groupdict()).lower()
                    if id in spelled or not ids:
                        yield spelled.get(id, id), pattern, file

    def reason(self, file: Path) -> str | None:
        place, reasons = place_of(file), (self.others or {}).items()
        return next((why for pattern, why in reasons if _compiled(pattern).search(place)), None)


def data_home() -> Path:
    return Path(os.environ.get("HYPNOBENCH_DATA") or user_data_path("hypnobench")).expanduser()


def place_of(file: Path) -> str:
    """The whole path, since the folders above --data may tell whose a file is."""
    return os.path.abspath(file).replace(os.sep, "/")  # noqa: PTH100 (links are not followed)


def named_above(file: Path, pattern: str) -> str | None:
    """The group of `pattern` in the name of the nearest folder that fits it, in lower case."""
    names = reversed(place_of(file).lower().split("/")[:-1])
    return next((match[1] for name in names if (match := re.fullmatch(pattern, name))), None)


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(f"/(?:{pattern})$", re.IGNORECASE)


def _nearest(files: list[Path], signal: Path) -> list[Path]:
    """The files that share most folders with the signal come first."""
    if len(files) < 2:
        return files
    return sorted(files, key=lambda file: -len({*file.parents} & {*signal.parents}))
