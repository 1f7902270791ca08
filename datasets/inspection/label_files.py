"""How one label file is understood."""

import logging
from pathlib import Path
from typing import Any

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.reading import parse_hypnogram
from hypnobench.datasets.inspection.accounts import account_facts, accounts_in_words
from hypnobench.datasets.inspection.counts import aligned, stage_counts

log = logging.getLogger(__name__)


def read_labels(
    path: Path,
    *,
    stage_codes: str | None,
    stage_column: str | None,
    label_seconds: float | None,
    **others: object,
) -> Hypnogram:
    """The file of `bench inspect FILE`. `others` are the options that only a dataset has."""
    for name in (name for name, value in others.items() if value is not None):
        raise InputError(f"--{name} does not apply to one label file. Leave it or {path} out.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give it with --data, or give one label file.")
    hypnogram = parse_hypnogram(path, Hints.of(stage_codes, stage_column, label_seconds))
    for warning in hypnogram.warnings:
        log.warning(warning)
    return hypnogram


def summary(hypnogram: Hypnogram) -> dict[str, Any]:
    """The JSON of `bench inspect FILE`."""
    assert hypnogram.account is not None
    stages = stage_counts(hypnogram.stages)
    unscored = stages.pop("unscored")
    return {
        "file": hypnogram.source,
        **account_facts(hypnogram.account),
        "epoch_seconds": hypnogram.epoch_seconds,
        "first_onset": float(hypnogram.onsets.min()),
        "end": hypnogram.end,
        "epochs": sum(stages.values()),
        "stages": stages,
        "unscored": unscored,
        "warnings": list(hypnogram.warnings),
    }


def describe(hypnogram: Hypnogram) -> str:
    """The text of `bench inspect FILE`."""
    assert hypnogram.account is not None
    counts = [[name, f"{count:,}"] for name, count in stage_counts(hypnogram.stages).items()]
    span = f"{hypnogram.onsets.min():,.10g} s to {hypnogram.end:,.10g} s"
    return "\n\n".join(
        [
            f"{hypnogram.source}\n{accounts_in_words([hypnogram.account])}",
            f"{len(hypnogram.stages):,} epochs, from {span}",
            aligned(counts, text_columns=1),
        ]
    )
