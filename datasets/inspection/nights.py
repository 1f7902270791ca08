"""What a dataset holds, and what is wrong with it, before any training."""

from typing import Any

import pandas as pd

from hypnobench.datasets.cache import unusable_in
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.inspection.accounts import account_facts, files_in_words
from hypnobench.datasets.inspection.counts import aligned, stage_counts
from hypnobench.datasets.night import STAGES, Night


def inspect(dataset: Dataset) -> pd.DataFrame:
    """One row for each night, with its epochs of each stage and how many hold no EEG."""
    return pd.DataFrame(map(_row, dataset.nights))


def summary(dataset: Dataset) -> dict[str, Any]:
    """The JSON of `bench inspect`. `epochs` counts the scored ones."""
    rows = [_row(night) for night in dataset.nights]
    stages = {stage: sum(row[stage] for row in rows) for stage in STAGES}
    return {
        "dataset": dataset.name,
        "cohort": dataset.cohort,
        "simulated": dataset.simulated,
        "channel": dataset.channel,
        "wake": dataset.wake,
        "folds": dataset.folds,
        "fingerprint": dataset.fingerprint,
        "subjects": len({night.subject for night in dataset.nights}),
        "nights": len(rows),
        "epochs": sum(stages.values()),
        "stages": stages,
        "unscored": sum(row["unscored"] for row in rows),
        "unusable": sum(row["unusable"] for row in rows),
        "published": dict(dataset.published),
        "missing": list(dataset.missing),
        "duplicates": [list(group) for group in dataset.duplicates],
        "subjects_assumed": dataset.subjects_assumed,
        "warnings": list(dataset.warnings),
        "recordings": rows,
        "files": [
            {"path": file.path, "used": file.used, "note": file.note}
            | (account_facts(file.account) if file.account else {})
            for file in dataset.files
        ],
    }


def describe(dataset: Dataset) -> str:
    """The text of `bench inspect`."""
    facts = summary(dataset)
    found = {key: facts[key] for key in ("subjects", "nights", "epochs")} | facts["stages"]
    counts = [["", "found", *(["published", "difference"] if dataset.published else [])]]
    for name, count in (found | {key: facts[key] for key in ("unscored", "unusable")}).items():
        counts.append([name, f"{count:,}"])
        if (published := dataset.published.get(name)) is not None:
            counts[-1] += [
                f"{published:,}",
                f"{count - published:+,}" if count != published else "",
            ]
    nights = [list(facts["recordings"][0])]
    for row in facts["recordings"]:
        nights.append(
            [f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in row.values()]
        )

    marks = ["simulated, not real sleep"] if dataset.simulated else []
    if dataset.missing:
        marks.append("incomplete")
    wake = "all wake kept" if dataset.wake == "all" else f"{dataset.wake} min of wake around sleep"
    title = dataset.name + "".join(f" ({mark})" for mark in marks)
    parts = [
        *files_in_words(dataset.files),
        aligned(nights, text_columns=3),
        f"{title}: channel {dataset.channel}, {wake}, {dataset.folds} folds",
        aligned(counts, text_columns=1),
    ]
    if dataset.missing:
        parts.append("Missing: " + ", ".join(dataset.missing))
    return "\n\n".join(parts)


def _row(night: Night) -> dict[str, Any]:
    return {
        "night": night.id,
        "subject": night.subject,
        "channel": night.channel,
        "rate": float(night.rate),
        **stage_counts(night.stages),
        "unusable": int(unusable_in(night).sum()),
    }
