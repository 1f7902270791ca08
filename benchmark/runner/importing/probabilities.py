"""Five numbers an epoch, in the layouts that other code writes them in."""

import json
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.datasets.common.errors import InputError, blaming
from hypnobench.datasets.common.text import Table, find_table, is_comment, words
from hypnobench.datasets.hypnograms.labels import named_stage
from hypnobench.datasets.hypnograms.parsing.columns import TIMES, role_of
from hypnobench.datasets.hypnograms.parsing.file import LabelFile
from hypnobench.datasets.night import STAGES, UNSCORED

PROBABILITY_WORDS = re.compile(r"\b(p|pp|pr|prob\w*|conf\w*|logits?|scores?|softmax|class|of)\b")
BLANKS = ("", "nan", "na", "n/a", "#n/a", "none", "null", "?")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
ROUNDING = 0.03  # by which five rounded probabilities may miss 1


class Grid(NamedTuple):
    values: Floats
    """As (epochs, 5) in the order of STAGES. A row of NaN is an epoch without a prediction."""
    times: pd.DataFrame | None = None
    """The columns of a table that say when each row is, as text."""


def read_grid(file: LabelFile) -> Grid | None:
    """None if the file holds something else, as a hypnogram does."""
    if file.suffix in (".npy", ".npz"):
        return _of_arrays(file)
    if file.suffix == ".json":
        return _of_json(file)
    if file.suffix in TEXT_SUFFIXES:
        return _of_table(file) or _of_bare_rows(file)
    return None


def as_probabilities(values: Floats) -> Floats | None:
    """From fractions, per cent or logarithms. None for other scores, like logits."""
    known = ~np.isnan(values).any(axis=1)
    for shares in (values, values / 100, np.exp(values.clip(max=1))):
        totals = shares.sum(axis=1, keepdims=True)
        if (shares[known] >= 0).all() and np.allclose(totals[known], 1, atol=ROUNDING):
            return shares / totals
    return None


def _of_arrays(file: LabelFile) -> Grid | None:
    with blaming(file.path), file.path.open("rb") as opened:
        loaded = np.load(opened, allow_pickle=False)
        arrays = [loaded] if isinstance(loaded, np.ndarray) else list(loaded.values())
    grids = [grid for array in arrays if (grid := _of_array(array))]
    if file.suffix == ".npz" and len(grids) != 1:
        raise InputError(
            f"{file.path} has {len(grids)} arrays of five numbers an epoch. "
            "Keep one, or save the stages alone as .npy."
        )
    return grids[0] if grids else None


def _of_json(file: LabelFile) -> Grid | None:
    try:
        return _of_array(np.array(json.loads(file.text), float))
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None


def _of_array(array: np.ndarray) -> Grid | None:
    array = array[0] if array.ndim == 3 and len(array) == 1 else array
    if array.ndim != 2 or len(STAGES) not in array.shape or array.dtype.kind not in "biuf":
        return None
    return Grid(_blanked((array if array.shape[1] == len(STAGES) else array.T).astype(float)))


def _of_table(file: LabelFile) -> Grid | None:
    table = find_table(file.path, file.lines, lambda title: _stage_in(title) is not None)
    stages = list(map(_stage_in, table.titles)) if table else []
    if table is None or not set(stages) >= set(range(len(STAGES))):
        return None
    if any(stages.count(stage) > 1 for stage in range(len(STAGES))):
        raise InputError(f"{file.path} has several columns for one stage. Keep one for each.")
    rows = _every_row(table)
    columns = [stages.index(stage) for stage in range(len(STAGES))]
    timed = {n: title for n, title in enumerate(table.titles) if role_of(title) in TIMES}
    times = rows[list(timed)].rename(columns=timed)
    if timed:
        rows, times = (each[(rows != "").any(axis=1)] for each in (rows, times))
    return Grid(_numbers(file, rows[columns].itertuples()), times if timed else None)


def _every_row(table: Table) -> pd.DataFrame:
    """A row of empty cells is an epoch too, and passing it over would shift the rest."""
    rows = table.rows()
    rows = rows[~rows[0].map(is_comment).astype(bool)]
    body = enumerate(table.lines[table.line : max(rows.index, default=0)], table.line + 1)
    empty = [number for number, line in body if line.strip(" ") and not words(line)]
    return rows.reindex(sorted({*rows.index, *empty}), fill_value="")


def _of_bare_rows(file: LabelFile) -> Grid | None:
    """As `numpy.savetxt` writes them, or pandas under the titles 0 to 4 and beside its index."""
    lines = enumerate(map(_cells, file.lines), 1)
    rows = [(number, *cells) for number, cells in lines if cells and not is_comment(cells[0])]
    while rows and not any(rows[-1][1:]):
        rows.pop()
    titles = tuple(map(str, range(len(STAGES))))
    if rows and rows[0][1:] in (titles, ("", *titles)):
        rows = [(row[0], *row[len(rows[0]) - len(STAGES) :]) for row in rows[1:]]
    if not rows or any(len(row) != 1 + len(STAGES) for row in rows):
        return None
    try:
        values = _numbers(file, rows)
    except InputError:
        return None
    # Five columns of other numbers are a hypnogram's table that lost its titles.
    return Grid(values) if as_probabilities(values) is not None else None


def _cells(line: str) -> list[str]:
    line = line.replace('"', "").strip(" ")
    separator = next((mark for mark in "\t;|" if mark in line), None)
    if separator is None and "," in line and (line.count(",") != len(STAGES) or " " not in line):
        separator = ","
    return [cell.strip() for cell in line.split(separator)]


def _stage_in(title: str) -> int | None:
    """The stage of a title like N1, p_N1, `Prob. REM` or prob_0."""
    plain = words(re.sub(r"^(?i:p|prob)(?=[WNR\d])", "p ", title[:100]))
    name = PROBABILITY_WORDS.sub("", plain).strip()
    if name != plain and name in map(str, range(len(STAGES))):
        return int(name)
    stage = named_stage(name) if name else None
    return None if stage == UNSCORED else stage


def _numbers(file: LabelFile, rows: Iterable[tuple]) -> Floats:
    """Each row is its line's number, and then five cells."""

    def number(line: int, cell: str) -> float:
        if cell.lower() in BLANKS:
            return np.nan
        return file.number(
            cell.replace("\N{MINUS SIGN}", "-").rstrip("% "), f"a value in line {line}"
        )

    values = [[number(line, cell) for cell in cells] for line, *cells in rows]
    return _blanked(np.array(values, float).reshape(-1, len(STAGES)))


def _blanked(values: Floats) -> Floats:
    unknown = np.isnan(values).any(axis=1, keepdims=True) | ~values.any(axis=1, keepdims=True)
    return np.where(unknown, np.nan, values)
