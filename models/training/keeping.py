"""Which row of a phase's history has the weights to keep, and when to stop."""

from hypnobench.models.contract import History
from hypnobench.models.recipe import Phase


def watched(phase: Phase) -> str:
    """The key of the validation result that the phase goes by."""
    return {"last": "acc", "loss": "validation_loss"}.get(phase.keep, phase.keep)


def scores_of(phase: Phase, rows: History) -> list[float]:
    """Higher is better."""
    sign = -1 if phase.keep == "loss" else 1
    return [sign * row[watched(phase)] for row in rows if watched(phase) in row]


def best_row(phase: Phase, rows: History) -> int:
    """The first with the top validation score, or the last where there is no validation."""
    scores = scores_of(phase, rows)
    return scores.index(max(scores)) if scores else len(rows) - 1


def mark_kept(phase: Phase, rows: History) -> None:
    kept = len(rows) - 1 if phase.keep == "last" else best_row(phase, rows)
    for index, row in enumerate(rows):
        row["kept"] = index == kept


def finished(phase: Phase, rows: History) -> bool:
    if not rows:
        return False
    waited = len(rows) - 1 - best_row(phase, rows)
    return rows[-1]["pass"] >= phase.passes or bool(phase.patience and waited >= phase.patience)
