"""Finding a folder's recordings, and the hypnograms that belong to them."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from hypnobench.datasets.errors import InputError
from hypnobench.datasets.signals.edf import open_edf
from hypnobench.datasets.signals.recording import EDF_SUFFIXES, read_by_mne

HYPNOGRAM_SUFFIXES = (".csv", ".tsv", ".txt", ".xml", ".hyp", ".saf", *EDF_SUFFIXES)
# BIDS keeps other copies of the same nights in these.
PASSED_OVER = ("derivatives", "sourcedata", "__MACOSX")
ENDING = re.compile(
    r"[-_. ]+(psg|eeg|raw|edf|bdf|fif|hypnogram|hypno|hyp|events|stages|staging|scoring|labels|"
    r"annotations?|nsrr|profusion)$"
)
SLEEP_EDF = re.compile(r"(s[ct]\d{3})\d[a-z](?=\w-(psg|hypnogram)\.edf)", re.IGNORECASE)


def files_in(folder: Path) -> list[Path]:
    """Every visible file at any depth, also behind links, in a fixed order."""
    if not folder.is_dir():
        cause = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. Give the folder that holds the recordings.")
    files: list[Path] = []
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = sorted(f for f in folders if f[0] != "." and f not in PASSED_OVER)
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        files += (Path(parent, name) for name in sorted(names) if name[0] != ".")
    return files


def find_recordings(folder: Path | str) -> list[Path]:
    """The recordings in a folder and its subfolders, damaged ones too, and no hypnograms."""
    files = files_in(Path(folder))
    return [file for file in files if _is_recording(file) and not _is_prediction(file)]


def find_hypnograms(folder: Path, recordings: Iterable[Path]) -> list[Path]:
    """The other files that might hold stages."""
    taken = set(recordings)
    files = (file for file in files_in(folder) if file not in taken and not _is_prediction(file))
    return [file for file in files if file.suffix.lower() in HYPNOGRAM_SUFFIXES]


def pair(
    recordings: list[Path], hypnograms: list[Path], wanted: list[Path]
) -> dict[Path, list[Path]]:
    """Each hypnogram goes to the recording of its name whose path is most like its own."""
    namesakes = defaultdict(list)
    for recording in recordings:
        namesakes[night_name(recording)].append(recording)
    pairs: dict[Path, list[Path]] = {recording: [] for recording in wanted}
    for hypnogram in hypnograms:
        likeness = {each: _likeness(each, hypnogram) for each in namesakes[night_name(hypnogram)]}
        closest = [each for each in likeness if likeness[each] == max(likeness.values())]
        if not any(each in pairs for each in closest):
            continue
        if len(closest) > 1 and closest[0].parent == hypnogram.parent:
            raise InputError(
                f"{hypnogram} fits both {closest[0].name} and {closest[1].name}. "
                "Remove one, or pair them in a manifest.csv."
            )
        if len(closest) == 1:
            pairs[closest[0]].append(hypnogram)
    # One in another folder may be another person's, whose recording is missing.
    return {
        recording: [file for file in files if file.parent == recording.parent] or files
        for recording, files in pairs.items()
    }


def night_name(path: Path) -> str:
    """What a recording's name and its hypnogram's have in common."""
    if match := SLEEP_EDF.match(path.name):
        return match[0].lower()
    name = folded(path.stem)
    while (shorter := ENDING.sub("", name)) not in (name, ""):
        name = shorter
    return name


def named_subject(path: Path) -> str | None:
    """The person that a BIDS or Sleep-EDF name tells."""
    if match := SLEEP_EDF.match(path.name):
        return match[1].upper()
    for part in reversed(path.parts):
        if match := re.match(r"sub-[^\W_]+(?=$|[_.])", part):
            return match[0]
    return None


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _likeness(one: Path, other: Path) -> tuple[bool, int, bool]:
    shared = len(set(one.parent.parts) & set(other.parent.parts))
    return one.parent == other.parent, shared, one.stem == other.stem


def _is_prediction(path: Path) -> bool:
    """What `bench score` writes must never come back as a scorer's labels."""
    return path.stem.lower().endswith(".stages")


def _is_recording(path: Path) -> bool:
    if path.suffix.lower() not in EDF_SUFFIXES:
        return read_by_mne(path)
    if re.search(r"[-_. ]hypnogram$", path.stem.lower()):
        return False
    try:
        return bool(open_edf(path).signals)
    except (InputError, OSError):
        return True
