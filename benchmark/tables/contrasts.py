"""Two rows of one model that differ in one thing: a shortcut, or an edit of the code."""

from collections.abc import Sequence
from math import inf, isfinite
from typing import NamedTuple, Self

from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.stats.uncertainty import Estimate, estimate
from hypnobench.benchmark.store.identity import code_key, experiment_key, schooling_key
from hypnobench.benchmark.tables.rows import Row


class Contrast(NamedTuple):
    before: Row
    after: Row
    gains: dict[str, Estimate]
    """After minus before, in each overall score that both have."""

    @classmethod
    def between(cls, before: Row, after: Row) -> Self:
        luck = after.luck, before.luck
        gains = {
            name: estimate(metric, after.matrices, before.folds, before.matrices, luck)
            for name, metric in OVERALL.items()
        }
        return cls(before, after, {name: g for name, g in gains.items() if isfinite(g.value)})

    @property
    def differs_in_wake(self) -> bool:
        return self.before.manifest.data.wake != self.after.manifest.data.wake


def shortcut(row: Row, rows: Sequence[Row]) -> Contrast | None:
    """What leaking or easy wake added to a row, if `rows` have the same run without them."""
    twins = [other for other in rows if _is_stricter(other, row) and _is_twin(other, row)]
    if not twins:
        return None
    # The dataset's usual wake is the standard. Failing that, as little as possible is to differ.
    honest = max(twins, key=lambda twin: (twin.manifest.data.default_wake, _wake(twin)))
    return Contrast.between(honest, row)


def asked_for_shortcut(row: Row) -> bool:
    return _leaks(row) or "wake-all" in row.marks


def edit(row: Row, rows: Sequence[Row]) -> Contrast | None:
    """From an outdated row to the one that replaced it."""
    if "outdated" not in row.marks or not row.subjects:
        return None
    successors = [
        other
        for other in rows
        if experiment_key(other.manifest) == experiment_key(row.manifest)
        and code_key(other.manifest) != code_key(row.manifest)
        and "outdated" not in other.marks
        and other.missing == row.missing
    ]
    if not successors:
        return None
    # Someone else's model of the same name lies in another folder.
    current = max(successors, key=lambda other: (bool(other.parents & row.parents), other.asked))
    return Contrast.between(row, current)


def _is_twin(first: Row, second: Row) -> bool:
    """Both finished, with the same code, options, nights and number of folds."""

    def facts(row: Row) -> list[object]:
        manifest = row.manifest
        options = manifest.model_dump(include={"model", "recipe", "changes", "sweep", "resampled"})
        nights = [(night.id, night.subject) for night in row.runs[0].nights]
        return [options, code_key(manifest), schooling_key(manifest), len(manifest.folds), nights]

    ours, theirs = first.manifest.data, second.manifest.data
    same_data = ours.fingerprint == theirs.fingerprint or ours.wake != theirs.wake
    return same_data and not (first.missing or second.missing) and facts(first) == facts(second)


def _is_stricter(honest: Row, row: Row) -> bool:
    if _leaks(honest) or _wake(honest) > _wake(row):
        return False
    if _wake(honest) == _wake(row):
        return _leaks(row)
    # Keeping the usual wake, or less, is no shortcut just because someone kept less still.
    return _wake(row) == inf or honest.manifest.data.default_wake


def _leaks(row: Row) -> bool:
    return row.manifest.split != "subject" or row.manifest.select_on == "test"


def _wake(row: Row) -> float:
    wake = row.manifest.data.wake
    return inf if wake == "all" else wake
