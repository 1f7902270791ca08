"""Scoring the predictions of any other code on a dataset: `bench import`."""

import hashlib
import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from hypnobench.benchmark.protocol.folds import in_order
from hypnobench.benchmark.protocol.sides import FoldSubjects
from hypnobench.benchmark.runner.importing.aligning import place
from hypnobench.benchmark.runner.importing.matching import match_files
from hypnobench.benchmark.runner.importing.predictions import read_prediction
from hypnobench.benchmark.runner.preparing.data_options import dataset_of
from hypnobench.benchmark.runner.preparing.describing import data_record
from hypnobench.benchmark.runner.storing import store_whole
from hypnobench.benchmark.stats.metrics import confusion
from hypnobench.benchmark.store.files import RESULTS, Run, StagedNight
from hypnobench.benchmark.store.manifest import FoldRecord, ImportRecord, Manifest
from hypnobench.benchmark.tables.building import runs_frame
from hypnobench.datasets.catalogue import LONGEST_NAME, fits_a_table
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.progress import progress
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.labels import parse_codes
from hypnobench.datasets.night import STAGES, UNSCORED

USUAL_CODES = "0=W,1=N1,2=N2,3=N3,4=REM,-1=?"
CERTAIN = np.eye(len(STAGES) + 1, len(STAGES), dtype=np.float32)
"""The probabilities of each stage. The last row, that of UNSCORED, is zeros."""
MOST_WARNINGS = 5

log = logging.getLogger(__name__)


def import_predictions(
    name: str,
    predictions: Path | str,
    dataset: Dataset | str | None = None,
    *,
    results: Path | str = RESULTS,
    prediction_codes: str | None = None,
    prediction_column: str | None = None,
    prediction_seconds: float | None = None,
) -> pd.DataFrame:
    """Store a folder of hypnograms or probabilities as a run, and give its row of the table.

    Each file is named after its night. A night or an epoch without a prediction counts as wrong.
    """
    hints = prediction_codes, prediction_column, prediction_seconds
    return runs_frame([imported_run(name, predictions, dataset, results, *hints)])


def imported_run(
    name: str,
    predictions: Path | str,
    dataset: Dataset | str | None,
    results: Path | str,
    codes: str | None,
    column: str | None,
    seconds: float | None,
) -> Run:
    name, folder = name.strip(), Path(predictions).expanduser()
    if not fits_a_table(name):
        raise InputError(f"{name!r}: name the model in 1 to {LONGEST_NAME} characters, no comma.")
    if not folder.exists():
        raise InputError(f"{folder} does not exist. Give the folder that holds the predictions.")
    dataset = dataset_of(dataset, {})
    if not (files := match_files(folder, (night.id for night in dataset.nights))):
        raise InputError(
            f"No file in {folder} is named after a night of {dataset.name}, like "
            f"{dataset.nights[0].id}.csv. `bench inspect` lists the nights."
        )
    staged, probabilities = _read(files, dataset, Hints.of(codes, column, seconds))
    _question(staged)
    record = ImportRecord(
        probabilities=probabilities,
        missing_nights=in_order(n.id for n in staged if n.id not in files and _lacking(n).any()),
        missing_epochs=sum(int(_lacking(night).sum()) for night in staged),
    )
    if record.missing_epochs:
        log.warning(f"{record.lack}.")
    manifest = Manifest(
        model=name,
        code=_digest(staged),
        recipe="",
        data=data_record(dataset),
        imported=record,
        folds=(FoldSubjects(test=in_order(night.subject for night in staged)),),
    )
    fold = FoldRecord(), _completed(staged)
    return store_whole(results, manifest, dataset.arguments, lambda: fold)


def _read(
    files: Mapping[str, Path], dataset: Dataset, hints: Hints
) -> tuple[list[StagedNight], bool]:
    """Every night, with zeros where nothing is predicted, and whether all had probabilities."""
    own = dataset.arguments.get("stage_codes")
    schemes = [hints.codes] if hints.codes else [parse_codes(c) for c in (USUAL_CODES, own) if c]
    staged, ways, warnings, soft = [], Counter[str](), list[str](), True
    with progress("Importing") as report:
        for done, night in enumerate(dataset.nights):
            report(done / len(dataset.nights), "reading predictions")
            probabilities = CERTAIN[np.full(len(night.stages), UNSCORED)]
            if file := files.get(night.id):
                stepped = replace(hints, seconds=hints.seconds or night.step)
                hypnogram, given = read_prediction(file, stepped, schemes)
                placement = place(hypnogram, night)
                # An open end may have been continued, which repeats the last row.
                rows = placement.rows.clip(max=len(hypnogram.stages) - 1)
                table = CERTAIN[hypnogram.stages] if given is None else given
                probabilities = np.vstack([table, CERTAIN[UNSCORED]])[rows].astype(np.float32)
                soft &= given is not None
                ways[placement.how] += 1
                warnings.extend(placement.warnings)
            staged.append(StagedNight.of(night, probabilities))
    for warning in warnings[:MOST_WARNINGS]:
        log.warning(warning)
    if len(warnings) > MOST_WARNINGS:
        log.warning(f"There are {len(warnings) - MOST_WARNINGS} more warnings about the files.")
    for how, count in ways.items():
        log.info(f"{count} file(s) are laid on their nights {how}.")
    return staged, soft


def _question(nights: Sequence[StagedNight]) -> None:
    """Warn of the signs that the wrong files, columns or codes were read."""
    matrix = np.sum([confusion(night.stages, night.predicted) for night in nights], axis=0)
    if not matrix.any():
        raise InputError("The files predict no epoch that is scored. Check their times.")
    if matrix.trace() == matrix.sum():
        log.warning("Every prediction equals the scorer's stage. Are these the scorer's files?")
    truth, given = linear_sum_assignment(matrix, maximize=True)
    if matrix[truth, given].sum() - matrix.trace() > matrix.sum() / 10:
        swaps = (f"{STAGES[g]} as {STAGES[t]}" for t, g in zip(truth, given, strict=True) if t != g)
        log.warning(
            f"The predictions would agree far better with {', '.join(swaps)}. Numbers and untitled "
            "columns are read in the order W, N1, N2, N3, REM; --prediction-codes changes numbers."
        )


def _lacking(night: StagedNight) -> np.ndarray:
    return (night.stages != UNSCORED) & (night.predicted == UNSCORED)


def _completed(nights: Sequence[StagedNight]) -> list[StagedNight]:
    """What is missing becomes the commonest stage that is wrong, which costs kappa the most."""
    stages = np.concatenate([night.stages for night in nights])
    counts = np.bincount(stages[stages != UNSCORED], minlength=len(STAGES))
    commonest, second = np.argsort(-counts, kind="stable")[:2]

    def completed(night: StagedNight) -> StagedNight:
        wrong = CERTAIN[np.where(night.stages == commonest, second, commonest)]
        filled = np.where(_lacking(night)[:, None], wrong, night.probabilities)
        return replace(night, probabilities=filled)

    return list(map(completed, nights))


def _digest(nights: Sequence[StagedNight]) -> str:
    digest = hashlib.sha256()
    for night in nights:
        digest.update(night.predicted.tobytes() + night.probabilities.astype("<f2").tobytes())
    return digest.hexdigest()[:16]
