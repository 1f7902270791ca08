"""A row's scores on its validation subjects, who may be used to choose among settings."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hypnobench.benchmark.stats.metrics import OVERALL, known_mean, plain
from hypnobench.benchmark.store.manifest import FoldRecord
from hypnobench.benchmark.tables.rows import Row


def validation_scores(row: Row) -> dict[str, float | None] | None:
    """Of the weights that were kept, as means over folds and seeds. Only a sweep has a kappa."""
    kept = [scores for record in _records(row) if (scores := _kept(record))]
    return _means(kept) if kept else None


def sweep_scores(row: Row) -> list[dict[str, Any]]:
    """For each candidate: its `changes`, its mean scores, and in how many folds it was `chosen`."""
    alike = defaultdict(list)
    for record in _records(row):
        for trial in record.sweep:
            alike[json.dumps(trial.changes)].append(trial.model_dump())
    return [
        {
            "changes": trials[0]["changes"],
            **_means(trials),
            "chosen": sum(t["chosen"] for t in trials),
        }
        for trials in alike.values()
    ]


def _records(row: Row) -> list[FoldRecord]:
    return [fold.record for run in row.runs for fold in run.folds.values()]


def _kept(record: FoldRecord) -> dict[str, Any] | None:
    if record.sweep:
        return next(trial.model_dump() for trial in record.sweep if trial.chosen)
    last = [entry for entry in record.history if entry.get("kept")][-1:]
    return next((entry for entry in last if isinstance(entry.get("acc"), float)), None)


def _means(scores: Sequence[dict[str, Any]]) -> dict[str, float | None]:
    columns = {name: np.array([each.get(name) for each in scores], float) for name in OVERALL}
    return {name: plain(known_mean(column)) for name, column in columns.items()}
