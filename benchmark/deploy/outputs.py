"""The files that `bench score` and `bench summary` write for a night."""

import json
from collections.abc import Iterable
from datetime import datetime
from itertools import count, groupby
from pathlib import Path
from typing import Any, NamedTuple, Self

import edfio
import numpy as np

from hypnobench.benchmark.deploy.epochs import stages_csv
from hypnobench.datasets.common.clock import Start
from hypnobench.datasets.common.files import atomic, write_whole
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.folders.corrections import checksum, is_corrected
from hypnobench.datasets.night import EPOCH_SECONDS, STAGES
from hypnobench.models.contract import Probabilities

FORMAT = 1
EDF_LABELS = [f"Sleep stage {stage}" for stage in "W123R?"]  # as Sleep-EDF has them
EDF_YEARS = range(1985, 2085)
SURE = 0.6  # the probability of the likeliest stage, below which an epoch is doubtful


class Outputs(NamedTuple):
    csv: Path
    edf: Path
    png: Path
    json: Path
    doubtful: Path

    @classmethod
    def of(cls, recording: Path, folder: Path, word: str = "") -> Self:
        stem = Path(recording.name.removesuffix(".gz")).stem + word
        endings = ("stages.csv", "stages.edf", "stages.png", "stages.json", "doubtful.edf")
        return cls(*(folder / f"{stem}.{ending}" for ending in endings))

    @classmethod
    def sparing_corrections(cls, recording: Path, folder: Path) -> Self:
        """Under the first name whose stages nobody has changed."""
        words = (f".new-{number}" if number else "" for number in count())
        return next(each for word in words if not (each := cls.of(recording, folder, word)).edited)

    @property
    def edited(self) -> list[Path]:
        return [path for path in (self.csv, self.edf) if is_corrected(path)]

    def write(
        self, staged: Hypnogram, probabilities: Probabilities, record: dict[str, Any]
    ) -> None:
        """All but the picture."""
        # If this is cut short, an earlier record's checksums would make new stages seem corrected.
        self.json.unlink(missing_ok=True)
        write_whole(self.csv, stages_csv(probabilities))
        write_hypnogram(self.edf, staged)
        _write_annotations(self.doubtful, staged.start, _doubts(probabilities))
        checksums = {"csv_sha256": checksum(self.csv), "edf_sha256": checksum(self.edf)}
        write_record(self.json, record | checksums)


def identity(path: Path) -> object:
    """The same for every name of a file: through links, and where letter case does not count."""
    try:
        status = path.stat()
    except OSError:
        return path.absolute()
    return status.st_dev, status.st_ino


def write_record(path: Path, record: dict[str, Any]) -> None:
    write_whole(path, json.dumps({"format": FORMAT} | record, indent=2, allow_nan=False) + "\n")


def write_hypnogram(path: Path, hypnogram: Hypnogram) -> None:
    epochs = zip(hypnogram.onsets.tolist(), hypnogram.stages, strict=True)
    rows = ((onset, hypnogram.epoch_seconds, EDF_LABELS[stage]) for onset, stage in epochs)
    _write_annotations(path, hypnogram.start, rows)


def is_doubtful(probabilities: Probabilities) -> np.ndarray:
    return np.asarray(probabilities.max(axis=1) < SURE)


def _doubts(probabilities: Probabilities) -> Iterable[tuple[float, float, str]]:
    """One annotation for each run of epochs with the same doubt."""

    def doubt(epoch: int) -> str:
        if np.isnan(row := probabilities[epoch]).any():
            return "No EEG"
        second, first = np.argsort(row)[-2:]
        return f"Doubtful: {STAGES[first]} or {STAGES[second]}" if row[first] < SURE else ""

    for text, run in groupby(range(len(probabilities)), doubt):
        if text:
            epochs = list(run)
            yield epochs[0] * EPOCH_SECONDS, len(epochs) * EPOCH_SECONDS, text


def _write_annotations(path: Path, start: Start, rows: Iterable[tuple[float, float, str]]) -> None:
    dated = start if isinstance(start, datetime) else None
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(
            startdate=dated.date() if dated and dated.year in EDF_YEARS else None
        ),
        starttime=start.time() if isinstance(start, datetime) else start,
        # A file needs at least one.
        annotations=[edfio.EdfAnnotation(*row) for row in [*rows] or [(0, 0, "No doubtful epoch")]],
    )
    with atomic(path) as partial:
        edf.write(partial)
