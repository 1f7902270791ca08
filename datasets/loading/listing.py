"""Finding a folder's files, and the recordings among them."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.loading.names import is_prediction, named_as_labels
from hypnobench.datasets.signals.edf import open_edf
from hypnobench.datasets.signals.readers import (
    EDF_SUFFIXES,
    FIF_SUFFIXES,
    fif_annotations,
    files_of,
    read_by_mne,
)

PASSED_OVER = {
    "derivatives": "BIDS keeps other copies of the nights there",
    "sourcedata": "BIDS keeps other copies of the nights there",
    "__MACOSX": "left by macOS",
}
# MNE's names for FIF files that hold something else than a recording.
OTHER_FIF = re.compile(r"[-_](epo|ave|eve|ica|cov|proj|trans|fwd|inv)(-\d+)?\.fif(\.gz)?$")


def walk(folder: Path) -> Iterator[tuple[Path, str | None]]:
    """Every file at any depth, also behind links, in a fixed order.

    A file or folder that is never looked into comes with the reason.
    """
    if not folder.is_dir():
        cause = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. Give the folder that holds the recordings.")
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            yield Path(parent), "the same folder again, through a link"
            folders.clear()
            continue
        seen.add(real)
        here = Path(parent)
        yield from ((here / name, _hidden(name)) for name in sorted(names))
        reasons = {name: _hidden(name) or PASSED_OVER.get(name) for name in sorted(folders)}
        yield from ((Path(parent, name), reason) for name, reason in reasons.items() if reason)
        folders[:] = [name for name, reason in reasons.items() if not reason]


def files_in(folder: Path) -> list[Path]:
    return [file for file, reason in walk(folder) if reason is None]


def find_recordings(folder: Path | str) -> list[Path]:
    """The recordings in a folder and its subfolders, damaged ones too, and no hypnograms."""
    files = [
        f for f in files_in(Path(folder).expanduser()) if not is_prediction(f) and _is_recording(f)
    ]
    # MNE splits a long recording over several files, and reads them all through the first.
    later_parts: set[Path] = set()
    for file in (file for file in files if file.name.lower().endswith(FIF_SUFFIXES)):
        with suppress(InputError):
            later_parts |= {part.resolve() for part in files_of(file)} - {file.resolve()}
    return [file for file in files if not later_parts or file.resolve() not in later_parts]


def _hidden(name: str) -> str | None:
    return "hidden" if name.startswith((".", "~$")) else None


def _is_recording(path: Path) -> bool:
    """A file that cannot be opened goes by its name."""
    if path.suffix.lower() in EDF_SUFFIXES:
        try:
            return open_edf(path).is_recording and not re.search("(?i)[-_. ]hypnogram$", path.stem)
        except (InputError, OSError):
            return not named_as_labels(path)
    if not read_by_mne(path) or OTHER_FIF.search(path.name.lower()):
        return False
    return not re.search(r"[-_]annot\.fif", path.name) and fif_annotations(path) is None
