"""The two sides of a test, in the terms that a stored run records."""

from typing import Literal

from pydantic import BaseModel

Split = Literal["subject", "night", "epoch"]
SelectOn = Literal["validation", "test"]


class FoldSubjects(BaseModel, frozen=True):
    test: tuple[str, ...]
    validation: tuple[str, ...] = ()
    train: tuple[str, ...] = ()


class Overlap(BaseModel, frozen=True):
    """The people whom training and test have, or may have, in common."""

    not_tested: tuple[str, ...] = ()
    not_trained_on: tuple[str, ...] = ()
    seen: tuple[str, ...] = ()
    """Tested, although the weights that training started from have seen them."""
    shared_ids: tuple[str, ...] = ()
    """On both sides, and taken for different people."""
    same_cohort: bool = False
    """Weights have seen people of the test cohort, and cannot tell whom."""
    unchecked: bool = False
    """Weights do not record what they have seen."""
