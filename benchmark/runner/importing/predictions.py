"""One file of another program's predictions: a hypnogram in any format, or probabilities."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypnobench.benchmark.runner.importing.probabilities import (
    TEXT_SUFFIXES,
    Grid,
    as_probabilities,
    read_grid,
)
from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import find_table, words
from hypnobench.datasets.hypnograms import formats
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.labels import Codes
from hypnobench.datasets.hypnograms.parsing.file import LabelFile, Turn
from hypnobench.datasets.hypnograms.reading import to_hypnogram
from hypnobench.datasets.night import STAGES, UNSCORED

PREDICTED = re.compile(
    r"(y ?)?(pred|preds|predicted|predictions?|hat)( (stage|label|class)s?)?|stage pred\w*"
)
MOST_TIED = 0.1


class Prediction(NamedTuple):
    hypnogram: Hypnogram
    probabilities: Floats | None
    """A row for each of its epochs, if the file gave them."""


def read_prediction(path: Path, hints: Hints, schemes: Sequence[Codes]) -> Prediction:
    """`schemes` are what whole numbers may mean. If two fit the file, they must agree."""
    try:
        file = LabelFile(path, hints)
        grid = None if hints.column else read_grid(file)
        prediction = _of_grid(file, grid) if grid else _of_stages(file, schemes)
    except InputError as error:
        raise InputError(_with_own_flags(str(error))) from error
    warnings = tuple(map(_with_own_flags, prediction.hypnogram.warnings))
    return prediction._replace(hypnogram=replace(prediction.hypnogram, warnings=warnings))


def _of_stages(file: LabelFile, schemes: Sequence[Codes]) -> Prediction:
    file.hints = replace(file.hints, column=file.hints.column or _predicted_column(file))
    readings, errors = [], []
    for codes in schemes:
        file.hints = replace(file.hints, codes=codes)
        try:
            readings.append(to_hypnogram(formats.parse(file), file.hints).ordered())
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if not all(np.array_equal(each.stages, readings[0].stages) for each in readings):
        raise InputError(
            f"{file.path}: its numbers could be the data's codes, or 0 to 4 for W to REM. "
            "Say which, like --stage-codes 0=W,1=N1,2=N2,3=N3,4=REM."
        )
    return Prediction(readings[0], None)


def _predicted_column(file: LabelFile) -> str | None:
    """Beside such a column, one that is called `stage` holds the scorer's answers."""

    def says_so(title: str) -> bool:
        return PREDICTED.fullmatch(words(title)) is not None

    table = find_table(file.path, file.lines, says_so) if file.suffix in TEXT_SUFFIXES else None
    titles = list(filter(says_so, table.titles)) if table else []
    if len(titles) > 1:
        raise InputError(f"{file.path}: give --stage-column one of: {', '.join(titles)}.")
    return titles[0] if titles else None


def _of_grid(file: LabelFile, grid: Grid) -> Prediction:
    known = ~np.isnan(grid.values[:, 0])
    values = grid.values[known]
    if not len(values):
        raise InputError(f"{file.path} holds no prediction. Remove it, or write it again.")
    if ((values == values.max(axis=1, keepdims=True)).sum(axis=1) > 1).mean() > MOST_TIED:
        raise InputError(
            f"{file.path}: in many epochs no single stage is the likeliest. "
            "Write more digits, or name a column of stages with --stage-column."
        )
    stages = np.full(len(known), UNSCORED)
    stages[known] = values.argmax(axis=1)

    # As a table of stages, so that its times are understood as any hypnogram's are.
    table = pd.DataFrame() if grid.times is None else grid.times
    text = table.assign(stage=np.array([*STAGES, "?"])[stages]).to_csv(index=False, sep="\t")
    hints = Hints(seconds=file.hints.seconds)
    hypnogram = to_hypnogram(formats.parse(LabelFile(file.path, hints, text), Turn.TABLE), hints)
    shares, scored = as_probabilities(values), hypnogram.stages != UNSCORED
    row_for_row = np.array_equal(hypnogram.stages[scored], stages[known])
    if shares is None or not row_for_row or hypnogram.ordered() is not hypnogram:
        return Prediction(hypnogram.ordered(), None)
    probabilities = np.zeros((len(scored), len(STAGES)))
    probabilities[scored] = shares
    return Prediction(hypnogram, probabilities)


def _with_own_flags(message: str) -> str:
    """The readers' advice names the flags that belong to the dataset."""
    return re.sub(r"--(?:stage|label)-(codes|column|seconds)", r"--prediction-\1", message)
