"""What lies behind a table, as frames for your own analysis."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hypnobench.benchmark.stats.metrics import scores
from hypnobench.benchmark.store.files import RESULTS, Run
from hypnobench.benchmark.store.selection import Names
from hypnobench.benchmark.tables.formats.records import record_of_pair
from hypnobench.benchmark.tables.groups import Section, headline
from hypnobench.benchmark.tables.names import Renames
from hypnobench.benchmark.tables.rows import Row
from hypnobench.benchmark.tables.viewing import read_sections
from hypnobench.datasets.night import STAGES

TEST_COLUMNS = (
    *("dataset", "channel", "model", "label", "marks", "against", "group", "subjects"),
    *("kappa_difference", "low", "high", "effect_size", "p", "p_holm"),
    *("verdict", "equivalent", "needs"),
)


def predictions(
    results: Path | str = RESULTS, *, model: Names = None, dataset: Names = None
) -> pd.DataFrame:
    """A row for each test epoch of each run: its `stage`, the `predicted` one and probabilities.

    `epoch` counts from 0 within the night as it was loaded. An unscored epoch has no `stage`.
    """
    parts = []
    for _, run, facts in _runs(results, model, dataset):
        for index, fold in run.folds.items():
            for night in fold.nights:
                columns = {
                    "fold": index,
                    "subject": night.subject,
                    "night": night.id,
                    "epoch": np.arange(len(night.stages)),
                    "stage": pd.Categorical.from_codes(night.stages, pd.Index(STAGES)),
                    "predicted": pd.Categorical.from_codes(night.predicted, pd.Index(STAGES)),
                    **dict(zip(STAGES, night.probabilities.T, strict=True)),
                }
                epochs = pd.DataFrame(facts | columns)
                parts.append(epochs[epochs["predicted"].notna()])  # the others are another fold's
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def subject_scores(
    results: Path | str = RESULTS, *, model: Names = None, dataset: Names = None
) -> pd.DataFrame:
    """A row for each test subject of each run, with that person's nights taken together."""
    records = []
    for row, run, facts in _runs(results, model, dataset):
        for subject, matrix in zip(row.subjects, row.matrices[row.runs.index(run)], strict=True):
            own = {"subject": subject, "epochs": int(matrix.sum())}
            records.append(facts | own | headline(scores(matrix)))
    return pd.DataFrame(records)


def histories(
    results: Path | str = RESULTS, *, model: Names = None, dataset: Names = None
) -> pd.DataFrame:
    """A row for each pass of each fold: the loss, the learning rate and any validation scores."""
    return pd.DataFrame(
        facts | {"fold": index} | entry
        for _, run, facts in _runs(results, model, dataset)
        for index, fold in run.folds.items()
        for entry in fold.record.history
    )


def paired_tests(
    results: Path | str = RESULTS,
    *,
    model: Names = None,
    dataset: Names = None,
    against: str | None = None,
    rename: Renames | None = None,
) -> pd.DataFrame:
    """A row for each pair that is tested: the gain in kappa of `label` over `against`."""
    records = []
    for section in read_sections(
        results, model=model, dataset=dataset, against=against, rename=rename
    ):
        for group in section.groups:
            for pair in group.contest.pairs:
                test = record_of_pair(pair, group, section)
                low, high = test.pop("interval") or (np.nan, np.nan)
                facts = _facts(pair.first, section.name(pair.first, group), section)
                records.append(facts | test | {"low": low, "high": high})
    return pd.DataFrame(records, columns=TEST_COLUMNS)


def _facts(row: Row, label: str, section: Section) -> dict[str, Any]:
    return {
        "model": row.manifest.model,
        "label": label,
        "dataset": section.dataset,
        "channel": section.channel,
        "marks": " ".join(row.marks),
    }


def _runs(
    results: Path | str, model: Names, dataset: Names
) -> Iterator[tuple[Row, Run, dict[str, Any]]]:
    """Each run, with its row of the table and the columns that say which it is."""
    for section in read_sections(results, model=model, dataset=dataset):
        for group in section.groups:
            for row in group.rows:
                facts = _facts(row, group.names[row], section)
                for run in row.runs:
                    yield row, run, facts | {"run": run.path.name, "seed": run.manifest.seed}
