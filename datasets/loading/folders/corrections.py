"""Telling the stages that `bench score` wrote from those that a person has corrected since."""

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd

from hypnobench.datasets.night import STAGES

EDITABLE = (".stages.csv", ".stages.edf")


def checksum(path: Path) -> str:
    """Other line endings are no correction."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def record_beside(path: Path) -> dict[str, Any]:
    """The JSON that `bench score` wrote with a file of stages. Empty if there is none."""
    try:
        record = json.loads(path.with_suffix(".json").read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and path.name.lower().endswith(EDITABLE) else {}


def is_corrected(path: Path) -> bool:
    if not (path.name.lower().endswith(EDITABLE) and path.is_file()):
        return False
    if written := record_beside(path).get(f"{path.suffix[1:].lower()}_sha256"):
        return bool(written != checksum(path))
    return path.suffix.lower() == ".csv" and not _follows_its_probabilities(path)


def _follows_its_probabilities(path: Path) -> bool:
    """For a file that has lost its JSON, or is older than the checksums."""
    try:
        table = pd.read_csv(path)
        shares = table[list(STAGES)].astype(float)
        likeliest = shares.eq(shares.max(axis=1), axis=0).assign(**{"?": shares["W"].isna()})
        return all(likeliest.at[row, stage] for row, stage in table["stage"].items())
    except (KeyError, OSError, ValueError):
        return False
