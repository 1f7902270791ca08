"""Who is on both sides, when the training data and the test data are not folds of one dataset."""

import logging
from collections.abc import Collection
from dataclasses import replace

from hypnobench.benchmark.protocol.folds import in_order
from hypnobench.benchmark.protocol.sides import Overlap
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.duplicates import prints_by_subject, recognise
from hypnobench.models.stager import Stager

log = logging.getLogger(__name__)


def between(training: Dataset, test: Dataset) -> Overlap:
    """Find the people whom two datasets share, and choose the side that does without them."""
    taught, tested = subjects_of(training), subjects_of(test)
    pairs = recognise(prints_by_subject(training.nights), test.nights)
    if _share_their_ids(training, test):
        pairs |= {(subject, subject) for subject in taught & tested}
    ours, theirs = {first for first, _ in pairs}, {second for _, second in pairs}
    if ours == taught and theirs == tested:
        raise InputError(
            f"{training.name} and {test.name} hold the same people, so nobody is left to test on. "
            "Test on other data, or leave out --test-dataset and --test-data to cross-validate."
        )
    # Normally all is trained on. But a corpus that holds most of the test set can spare it better.
    if len(theirs) / len(tested) > max(len(ours) / len(taught), 0.5):
        log.warning(f"{len(ours)} people are also in the test data, and are not trained on.")
        overlap, taught = Overlap(not_trained_on=in_order(ours)), taught - ours
    else:
        if theirs:
            log.warning(f"{len(theirs)} people are also in the training data, and are not tested.")
        overlap, tested = Overlap(not_tested=in_order(theirs)), tested - theirs
    if namesakes := taught & tested:
        log.warning(
            f"{len(namesakes)} subject id(s), like {min(namesakes)}, are on both sides and are "
            "taken for different people. If they are the same, give both folders one name with "
            "--name and --test-name."
        )
    return overlap.model_copy(update={"shared_ids": in_order(namesakes)})


def seen_by(stager: Stager, test: Dataset) -> Overlap:
    """What weights can tell of the test people. Those whom they have seen are in `seen`."""
    people = {
        (number, place): prints
        for number, source in enumerate(stager.seen)
        for place, prints in enumerate(source.people or ())
    }
    pairs = recognise(people, test.nights)
    unfound = {number for number, _ in people.keys() - {person for person, _ in pairs}}
    # Someone of this cohort whose recordings are not here may be here with another night.
    same_cohort = any(
        test.cohort in (source.cohorts or ()) and (source.people is None or number in unfound)
        for number, source in enumerate(stager.seen)
    )
    if stager.trained_on and stager.seen[-1].people is None:
        same_cohort |= stager.trained_on.fingerprint == test.fingerprint
        same_cohort |= test.cohort is not None and stager.trained_on.dataset == test.name
    return Overlap(
        seen=in_order(subject for _, subject in pairs),
        same_cohort=same_cohort,
        unchecked=any(source.cohorts is None for source in stager.seen),
    )


def warn_of(overlap: Overlap, weights: str) -> None:
    if overlap.seen:
        log.warning(f"{weights} has seen {len(overlap.seen)} of the test people: this run leaks.")
    if overlap.same_cohort:
        log.warning(
            f"{weights} learnt from this cohort, and cannot tell from whom: this run may leak."
        )
    elif overlap.unchecked:
        log.warning(f"{weights} does not record whom it has seen, so a leak cannot be ruled out.")


def subjects_of(dataset: Dataset) -> set[str]:
    return {night.subject for night in dataset.nights}


def without(dataset: Dataset, subjects: Collection[str]) -> Dataset:
    if not (left_out := set(subjects)):
        return dataset
    return replace(dataset, nights=tuple(n for n in dataset.nights if n.subject not in left_out))


def _share_their_ids(first: Dataset, second: Dataset) -> bool:
    """They are of one cohort, or the user gave both folders one name."""
    ours, theirs = (each.cohort or each.arguments.get("name") for each in (first, second))
    return ours is not None and ours == theirs
