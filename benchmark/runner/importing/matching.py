"""Which file of predictions belongs to which night, by their names."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations
from pathlib import Path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms import formats
from hypnobench.datasets.loading.listing import files_in
from hypnobench.datasets.loading.names import folded, is_by_product, night_name

Words = tuple[str, ...]

# Of several formats of one file, as `bench score` writes them, those that can hold probabilities.
PREFERRED = (".csv", ".tsv", ".npy", ".npz")

log = logging.getLogger(__name__)


def match_files(folder: Path, ids: Iterable[str]) -> dict[str, Path]:
    """A file is a night's if its name, or else its path, holds that night's id as whole words."""
    nights = _by_words(ids)
    suffixes = {*formats.suffixes(general=False), *formats.suffixes(general=True), *PREFERRED}
    candidates, strays = defaultdict(list), []
    for file in [folder] if folder.is_file() else files_in(folder):
        if file.suffix.lower() in suffixes and not is_by_product(file):
            place = file.relative_to(folder if folder.is_dir() else folder.parent)
            night = _night_of(file, _words(file.stem), nights)
            night = night or _night_of(file, _words(f"{place.parent} {file.stem}"), nights)
            if night:
                candidates[night].append(file)
            else:
                strays.append(file)
    if strays and candidates:
        log.warning(f"{len(strays)} file(s), like {strays[0]}, are named after no night.")
    return {night: _one_of(files, night) for night, files in candidates.items()}


def _by_words(ids: Iterable[str]) -> dict[Words, set[str]]:
    """An id counts with and without an ending like -PSG."""
    whole, short = defaultdict(set), defaultdict(set)
    for id in ids:
        whole[_words(id)].add(id)
        short[_words(night_name(Path(f"{id}.edf")))].add(id)
    return short | whole


def _words(name: str) -> Words:
    """Runs of letters and of digits, so that s1 is in s1_pred but not in s10."""
    return tuple(re.findall(r"\d+|[^\W\d_]+", folded(name)))


def _night_of(file: Path, words: Words, nights: Mapping[Words, set[str]]) -> str | None:
    parts = (words[start:end] for start, end in combinations(range(len(words) + 1), 2))
    named = [part for part in parts if part in nights]
    longest = max(map(len, named), default=0)
    found = sorted({id for part in named if len(part) == longest for id in nights[part]})
    if file.stem in found:
        return file.stem
    if len(found) > 1:
        raise InputError(f"{file} fits both {found[0]} and {found[1]}. Name it after one alone.")
    return found[0] if found else None


def _one_of(files: list[Path], night: str) -> Path:
    def rank(file: Path) -> tuple[bool, bool, str]:
        return file.suffix.lower() not in PREFERRED, file.suffix.lower() == ".json", file.suffix

    first, *others = sorted(files, key=rank)
    for other in others:
        if other.with_suffix("") != first.with_suffix(""):
            raise InputError(
                f"{first} and {other} both fit the night {night}. Keep one file a night there."
            )
    return first
