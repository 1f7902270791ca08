"""The scores of one pair of hypnograms, for the terminal."""

from typing import Any

from hypnobench.benchmark.stats.metrics import OVERALL, PER_STAGE
from hypnobench.benchmark.tables.formats.cells import NAMES, digits
from hypnobench.benchmark.tables.formats.markup import Block, Chapter, Table, as_text
from hypnobench.datasets.night import STAGES


def format_scores(scores: dict[str, Any]) -> str:
    overall = ", ".join(f"{NAMES[name]} {digits(name, scores[name])}" for name in OVERALL)
    rows = [
        [
            stage,
            *(f"{count:,}" for count in counts),
            *(digits(name, scores[name][stage]) for name in PER_STAGE),
        ]
        for stage, counts in zip(STAGES, scores["confusion"], strict=True)
    ]
    table = Table(
        "Epochs by true stage (rows) and predicted stage (columns), and scores in per cent",
        ("Stage", *STAGES, *(name.capitalize() for name in PER_STAGE)),
        [Block("", rows)],
    )
    return as_text([Chapter(f"{overall} on {scores['epochs']:,} epochs", [table])])
