"""A table that says which hypnogram, person and channel go with each recording."""

from pathlib import Path
from typing import NamedTuple

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_file, unfetched
from hypnobench.datasets.common.text import find_table, is_comment, read_text, words
from hypnobench.datasets.loading.names import folded

COLUMNS = ("recording", "hypnogram", "subject", "channel")
SUFFIXES = (".csv", ".tsv", ".txt")


class Entry(NamedTuple):
    recording: Path
    hypnogram: Path | None = None
    subject: str | None = None
    channel: str | None = None


def find_manifest(data: Path) -> Path | None:
    """`data` is the manifest itself, or a folder that may hold one."""
    if not data.is_dir():
        return data if data.is_file() and data.suffix.lower() in SUFFIXES else None
    names = [f"manifest{suffix}" for suffix in SUFFIXES]
    found = sorted(file for file in data.iterdir() if file.name.lower() in names)
    if len(found) > 1:
        raise InputError(f"{data} has both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


def read_manifest(path: Path) -> list[Entry]:
    require_file(path, "a manifest")
    table = find_table(path, read_text(path).split("\n"), lambda title: words(title) in COLUMNS)
    titles = [words(title) for title in table.titles] if table else []
    if table is None or "recording" not in titles:
        raise InputError(
            f"{path} needs a header with recording, and any of hypnogram, subject and channel."
        )
    # Passing over a misspelt subject column would let one person into two folds.
    if "subject" not in titles and (others := set(titles) - {*COLUMNS, ""}):
        raise InputError(
            f"{path} has the column {min(others)!r} and none named subject. Rename or remove it."
        )
    if repeated := [name for name in COLUMNS if titles.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]}. Keep one.")
    entries: dict[Path, Entry] = {}
    spellings: dict[str, str] = {}
    for line, *cells in table.rows().itertuples():
        if is_comment(cells[0]):
            continue
        row, place = dict(zip(titles, cells, strict=True)), f"{path}, line {line}"
        recording = _locate(path.parent, row["recording"], place)
        if recording.resolve() in entries:
            raise InputError(f"{place}: {row['recording']} is listed twice. Keep one row.")
        hypnogram, subject = row.get("hypnogram"), " ".join(row.get("subject", "").split())
        entries[recording.resolve()] = Entry(
            recording,
            _locate(path.parent, hypnogram, place) if hypnogram else None,
            spellings.setdefault(folded(subject), subject) or None,
            row.get("channel") or None,
        )
    if not entries:
        raise InputError(f"{path} lists no recording. Add a row for each, or remove the file.")
    return list(entries.values())


def _locate(folder: Path, name: str, place: str) -> Path:
    """Find a path as Windows would: with either slash, in any letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            alike = [each.name for each in path.iterdir() if folded(each.name) == folded(part)]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    if not (path.is_file() or unfetched(path)):
        cure = "Give its path from the manifest's folder"
        if not name.isascii():
            cure += ", and save the manifest as UTF-8"
        raise InputError(f"{place}: there is no file {name!r}. {cure}.")
    return path
