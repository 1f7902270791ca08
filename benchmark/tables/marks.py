"""The ways in which a run can fall short of the protocol, as every table words them."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

from hypnobench.benchmark.store.files import Run


class Doubt(IntEnum):
    """How much a mark takes from a score, as an answer to which model is best."""

    SLIGHT = 1
    SHORTENED = 2
    OTHER_QUESTION = 3
    UNCHECKED = 4
    UNRANKED = 5
    LEAKY = 6


class Mark(NamedTuple):
    meaning: str
    applies: Callable[[Run], object]
    doubt: Doubt = Doubt.SLIGHT
    divides: bool = True
    """Whether rows with it are kept apart from rows without. If not, it stands by the name."""
    invites: bool = False
    """Whether rows with it are tested against those of other groups that had the same test."""


def _has_unusual_folds(run: Run) -> bool:
    if not run.manifest.cross_validated:
        return False
    usual, tested = run.manifest.data.default_folds, run.manifest.tested
    subjects = len({subject for fold in tested for subject in fold})
    return usual is not None and len(tested) not in (usual, min(usual, subjects))


def _learnt_from_simulation(run: Run) -> bool:
    manifest = run.manifest
    schools = manifest.trained_on, manifest.weights, manifest.init
    return not manifest.data.simulated and any(each and each.simulated for each in schools)


def _on_either_side(fact: str) -> Callable[[Run], bool]:
    return lambda run: any(
        getattr(side, fact) for side in (run.manifest.data, run.manifest.trained_on) if side
    )


MARKS = {
    "simulated": Mark(
        "generated signals; the scores say nothing about real sleep.",
        lambda run: run.manifest.data.simulated,
    ),
    "shortened": Mark(
        "trained for less than the full recipe.",
        lambda run: run.manifest.shortened,
        Doubt.SHORTENED,
    ),
    "trained-elsewhere": Mark(
        "trained on other data, and not cross-validated on this.",
        lambda run: run.manifest.trained_on or run.manifest.weights,
        Doubt.OTHER_QUESTION,
        invites=True,
    ),
    "imported": Mark(
        "predictions of other code, not trained under our protocol. Nothing rules out a leak.",
        lambda run: run.manifest.imported,
        Doubt.UNCHECKED,
        invites=True,
    ),
    "pretrained": Mark(
        "training started from earlier weights (--init).",
        lambda run: run.manifest.init,
        Doubt.OTHER_QUESTION,
        invites=True,
    ),
    "simulated-training": Mark(
        "it learnt from generated signals, wholly or at first.",
        _learnt_from_simulation,
        Doubt.OTHER_QUESTION,
    ),
    "fewer-subjects": Mark(
        "only part of the training side was used (--train-subjects).",
        lambda run: run.manifest.train_subjects,
        Doubt.SHORTENED,
    ),
    "people-left-out": Mark(
        "people who were seen in training are not tested, so this is not the whole dataset.",
        lambda run: run.manifest.overlap.not_tested,
        Doubt.OTHER_QUESTION,
    ),
    "incomplete-data": Mark(
        "part of the corpus is absent.",
        _on_either_side("missing"),
    ),
    "incomplete-run": Mark(
        "not every fold has finished. It is not ranked or tested until they have.",
        lambda run: run.missing,
        Doubt.UNRANKED,
    ),
    "leaky-duplicates": Mark(
        "one recording is there under two subjects, so it can be both trained on and tested.",
        lambda run: run.manifest.cross_validated and run.manifest.data.duplicates,
        Doubt.LEAKY,
    ),
    "leaky-night-split": Mark(
        "folds are by night, so a test subject's other nights are trained on.",
        lambda run: run.manifest.split == "night",
        Doubt.LEAKY,
    ),
    "leaky-epoch-split": Mark(
        "folds are by epoch, so the test nights themselves are trained on.",
        lambda run: run.manifest.split == "epoch",
        Doubt.LEAKY,
    ),
    "leaky-test-selection": Mark(
        "the checkpoint was chosen by its score on the test fold.",
        lambda run: run.manifest.select_on == "test",
        Doubt.LEAKY,
    ),
    "leaky-init": Mark(
        "the weights that training started from had seen some of the test people.",
        lambda run: run.manifest.overlap.seen,
        Doubt.LEAKY,
    ),
    "leaky-cohort": Mark(
        "the weights learnt from this cohort, and the test people may have been among them.",
        lambda run: run.manifest.overlap.same_cohort,
        Doubt.LEAKY,
    ),
    "leak-unchecked": Mark(
        "the weights are too old to tell whom they have seen, or do not say.",
        lambda run: run.manifest.overlap.unchecked,
        Doubt.UNCHECKED,
    ),
    "subjects-assumed": Mark(
        "each file was counted as a person. If two are of one person, the scores are too high.",
        lambda run: run.manifest.data.subjects_assumed,
        Doubt.UNCHECKED,
    ),
    "wake-all": Mark(
        "all wake before and after sleep is kept, and is easy to score.",
        lambda run: not run.manifest.data.default_wake and run.manifest.data.wake == "all",
        Doubt.UNCHECKED,
    ),
    "wake-changed": Mark(
        "the wake kept around sleep is not the dataset's usual amount.",
        lambda run: not run.manifest.data.default_wake and run.manifest.data.wake != "all",
    ),
    "resampled": Mark(
        "the signals were given at a rate that is neither their own nor one that the model needs.",
        lambda run: run.manifest.resampled,
    ),
    "folds-changed": Mark(
        "the number of folds is not the dataset's usual one.",
        _has_unusual_folds,
    ),
    "outdated": Mark(
        "the code has changed since, and the same experiment was run again. Never ranked.",
        lambda run: run.outdated,
        Doubt.UNRANKED,
    ),
    "unvalidated": Mark(
        "too few subjects to hold some out for validation, so the last pass was kept.",
        lambda run: run.manifest.unvalidated,
        divides=False,
    ),
    "shared-ids": Mark(
        "ids on both sides were taken for different people. If not, the scores are too high.",
        lambda run: run.manifest.overlap.shared_ids,
        divides=False,
    ),
    "incomplete-predictions": Mark(
        "some scored epochs had no prediction. They count as wrong.",
        lambda run: run.manifest.imported and run.manifest.imported.missing_epochs,
        divides=False,
    ),
    "incomplete-seeds": Mark(
        "other seeds failed or have not finished, so those that did may flatter the model.",
        lambda run: run.unfinished_seeds,
        divides=False,
    ),
    "learnt-nothing": Mark(
        "the training of a fold failed. It counts in the scores, which understate the model.",
        lambda run: run.useless,
        divides=False,
    ),
}


def marks_of(*runs: Run) -> tuple[str, ...]:
    """Those that any of them has, in the order of `MARKS`."""
    return tuple(name for name, mark in MARKS.items() if any(map(mark.applies, runs)))


def doubts(marks: Iterable[str]) -> list[Doubt]:
    """The gravest first, so that what can be trusted further sorts first."""
    return sorted((MARKS[mark].doubt for mark in marks), reverse=True)


def is_ranked(marks: Iterable[str]) -> bool:
    return Doubt.UNRANKED not in doubts(marks)
