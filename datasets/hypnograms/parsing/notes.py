"""What a file says about its labels in comments, titles and sidecars."""

import json
import re
from collections.abc import Callable
from pathlib import Path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.common.text import read_text
from hypnobench.datasets.hypnograms.labels import Codes, key_of, named_stage

Listing = Callable[[Path], list[Path]]
NUMBER = r"(\d{1,9}(?:[.,]\d{1,12})?)"
STATED_STEP = re.compile(
    rf"(?:(?:value|label|stage) (?:per|every)|epoch[ _]?(?:length|duration|sec\w*)[^\d\n]{{0,8}}|"
    rf"rate:) *{NUMBER} *(?:s|$)|{NUMBER}[ -]?s\w* epochs|(?:value|label|stage) per second",
    re.IGNORECASE | re.MULTILINE,
)


def stated_step(notes: str) -> float | None:
    """The seconds in a note like `epoch length: 20 s`."""
    match = STATED_STEP.search(notes)
    return float((match[1] or match[2] or "1").replace(",", ".")) if match else None


def possible_sidecars(path: Path, shared: Listing) -> list[Path]:
    """Every other file that a format may read to understand this one, whether it exists or not."""
    header = [path.with_suffix(".hea")] if path.suffix.lower() == ".arousal" else []
    return [*_bids_sidecars(path, shared), description_of(path), *header]


def description_of(path: Path) -> Path:
    """Where Visbrain keeps the step and the codes of a list."""
    return path.with_name(f"{path.stem}_description.txt")


def shared_sidecars(folder: Path) -> list[Path]:
    return sorted(folder.glob("*events.json"))


def sidecar_codes(path: Path, column: str) -> tuple[Codes, tuple[Path, ...]]:
    """A column's `Levels` in the nearest BIDS sidecar, which may serve a whole study, and that."""
    sidecars = _bids_sidecars(path, shared_sidecars)
    for sidecar in (file for file in sidecars if file.is_file() or file.is_symlink()):
        require_file(sidecar, "a sidecar")
        try:
            described = json.loads(read_text(sidecar))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{sidecar} is not valid JSON ({error}). Correct it.") from None
        entry = described.get(column) if isinstance(described, dict) else None
        if isinstance(entry, dict) and isinstance(levels := entry.get("Levels"), dict):
            meanings = {key_of(code): _level(level) for code, level in levels.items()}
            return {code: stage for code, stage in meanings.items() if stage is not None}, (
                sidecar,
            )
    return {}, ()


def _bids_sidecars(path: Path, shared: Listing) -> list[Path]:
    """The nearest comes first."""
    sidecars = [path.with_suffix(".json")]
    if path.stem.endswith("_events"):
        entities = set(path.stem.split("_"))
        for folder in path.absolute().parents[:4]:
            inherited = (file for file in shared(folder) if set(file.stem.split("_")) <= entities)
            sidecars += sorted(inherited, key=lambda file: -len(file.stem))
            if (folder / "dataset_description.json").exists():
                break
    return sidecars


def _level(level: object) -> int | None:
    text = str(level.get("Description", "") if isinstance(level, dict) else level)
    stages = {named_stage(part) for part in re.split(r"[(),:]", text) if part.strip()} - {None}
    return stages.pop() if len(stages) == 1 else None
