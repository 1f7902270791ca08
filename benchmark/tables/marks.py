"""The ways in which a run can fall short of the protocol, as every table words them."""

from hypnobench.benchmark.runs.store import Run

MEANINGS = {
    "simulated": "generated signals; the scores say nothing about real sleep.",
    "shortened": "trained for less than the full recipe.",
    "incomplete-data": "part of the corpus is absent.",
    "incomplete-run": "not every fold has finished. Never ranked.",
    "leaky-night-split": "folds are by night, so a test subject's other nights are trained on.",
    "leaky-epoch-split": "folds are by epoch, so the test nights themselves are trained on.",
    "leaky-test-selection": "the checkpoint was chosen by its score on the test fold.",
    "wake-all": "all wake before and after sleep is kept, and is easy to score.",
    "wake-changed": "the wake kept around sleep is not the dataset's usual amount.",
    "folds-changed": "the number of folds is not the dataset's usual one.",
    "outdated": "the model's code has changed since. Never ranked.",
    "unvalidated": "too few subjects to hold some out for validation, so the last pass was kept.",
}

SHORTCUTS = {mark for mark in MEANINGS if mark.startswith(("leaky-", "wake-"))}
UNRANKED = {"incomplete-run", "outdated"}


def marks_of(run: Run) -> tuple[str, ...]:
    """In the order of `MEANINGS`."""
    manifest, data = run.manifest, run.manifest.data
    subjects = {subject for fold in manifest.folds for subject in fold.test}
    usual_folds = data.default_folds and (
        data.default_folds,
        min(data.default_folds, len(subjects)),
    )
    applies = {
        "simulated": data.simulated,
        "shortened": manifest.shortened,
        "incomplete-data": data.missing,
        "incomplete-run": run.missing,
        f"leaky-{manifest.split}-split": manifest.split != "subject",
        "leaky-test-selection": manifest.select_on == "test",
        "wake-all" if data.wake == "all" else "wake-changed": not data.default_wake,
        "folds-changed": usual_folds and len(manifest.folds) not in usual_folds,
        "outdated": run.outdated,
        "unvalidated": manifest.unvalidated,
    }
    return tuple(mark for mark in MEANINGS if applies.get(mark))
