"""What makes two rows comparable: that they competed on equal terms."""

from dataclasses import dataclass, replace
from typing import Any, Self

from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.benchmark.tables.marks import MARKS, Doubt, doubts, is_ranked
from hypnobench.benchmark.tables.rows import Row

LIMITS = ("passes", "steps", "patience")
"""The fields of a phase that say how long it trains."""


@dataclass(frozen=True)
class Budget:
    """How much training a shortened run was allowed."""

    recipe: str
    limits: tuple[tuple[str, Any], ...]
    """The changes to `LIMITS`, as --set names them."""

    @classmethod
    def of(cls, manifest: Manifest) -> Self:
        limits = (
            (key, value)
            for key, value in manifest.choices.items()
            if key.rpartition(".")[2] in LIMITS and key not in manifest.settings
        )
        return cls(manifest.recipe, tuple(sorted(limits)))

    def suits(self, manifest: Manifest) -> bool:
        """Whether the run would be the same under this budget, as one without passes always is."""
        own, limits = self.of(manifest), dict(self.limits)
        if own.recipe != self.recipe or not set(own.limits) <= set(self.limits):
            return False
        for phase in manifest.phases:
            for field in LIMITS:
                limit = limits.get(field, phase.get(field))
                if limits.get(f"{phase.get('name')}.{field}", limit) != phase.get(field):
                    return False
        return True


@dataclass(frozen=True, kw_only=True)
class Terms:
    marks: tuple[str, ...]
    """Those that divide."""
    budget: Budget | None
    """None for a full recipe, whichever it is."""
    wake: int | str
    data: str
    """Its fingerprint."""
    tested: tuple[tuple[str, ...], ...]
    trained_on: str | None
    """The fingerprint of the training data, if the run trained on other data than it tested."""
    train_subjects: int | None
    fixed: bool
    resampled: tuple[float, ...]

    @classmethod
    def of(cls, row: Row) -> Self:
        manifest = row.manifest
        return cls(
            marks=tuple(mark for mark in row.marks if MARKS[mark].divides),
            budget=Budget.of(manifest) if manifest.shortened else None,
            wake=manifest.data.wake,
            data=manifest.data.fingerprint,
            tested=manifest.tested,
            trained_on=manifest.trained_on.fingerprint if manifest.trained_on else None,
            train_subjects=manifest.train_subjects,
            fixed=manifest.fixed,
            resampled=manifest.resampled,
        )

    def admit(self, row: Row) -> bool:
        """Whether a row of other terms meets these too, because their budget would not touch it."""
        if not (self.budget and self.budget.limits and self.budget.suits(row.manifest)):
            return False
        return self.of(row)._without_budget() == self._without_budget()

    @property
    def inviting(self) -> bool:
        return any(MARKS[mark].invites for mark in self.marks)

    def invite(self, row: Row) -> bool:
        """Whether a row that learnt from other things sat the same test, and can be paired."""
        if not self.inviting or not is_ranked(row.marks):
            return False
        other = self.of(row)
        same_folds = self.tested == other.tested or 1 in (len(self.tested), len(other.tested))
        return same_folds and other._exam() == self._exam()

    @property
    def order(self) -> tuple[list[Doubt], tuple[str, ...], int, int, str]:
        """Terms that can be trusted further come first."""
        limits = len(self.budget.limits) if self.budget else 0
        return doubts(self.marks), self.marks, limits, self.train_subjects or 0, repr(self)

    @property
    def leaks(self) -> list[str]:
        return [mark for mark in self.marks if MARKS[mark].doubt == Doubt.LEAKY]

    def _exam(self) -> tuple[object, ...]:
        subjects = {subject for fold in self.tested for subject in fold}
        return self.data, subjects, self.leaks, self.train_subjects

    def _without_budget(self) -> Self:
        marks = tuple(mark for mark in self.marks if mark != "shortened")
        return replace(self, marks=marks, budget=None)
