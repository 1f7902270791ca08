"""Which rows may be compared, and the comparisons. Nothing is ranked across groups."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

from hypnobench.benchmark.runs.store import Run
from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.stats.uncertainty import (
    ALPHA,
    Interval,
    PairedTest,
    holm,
    interval,
    paired_test,
    subjects_needed,
)
from hypnobench.benchmark.tables.marks import SHORTCUTS, UNRANKED
from hypnobench.benchmark.tables.rows import Row, rows_of

BUDGET_SETTINGS = ("passes", "steps", "patience")


class Pair(NamedTuple):
    first: Row
    second: Row
    test: PairedTest
    p_holm: float
    verdict: str


class Effect(NamedTuple):
    """What a shortcut adds to each overall score of the honest run."""

    honest: Row
    gains: dict[str, float]
    intervals: dict[str, Interval | None]


@dataclass(frozen=True, eq=False)
class Group:
    """Rows with the same data, folds and protocol and, if shortened, the same budget."""

    rows: tuple[Row, ...]
    """From the highest kappa down; by name if they cannot be ranked."""

    @property
    def marks(self) -> tuple[str, ...]:
        return _shared_marks(self.rows[0])

    @property
    def ranked(self) -> bool:
        return len(self.rows) > 1 and not UNRANKED.intersection(self.marks)

    @cached_property
    def names(self) -> dict[Row, str]:
        """Each row's model, with what sets it apart."""
        mixed = len({row.manifest.recipe for row in self.rows}) > 1
        names = {row: _name(row, with_recipe=mixed) for row in self.rows}
        uses = Counter(names.values())
        return {
            row: name if uses[name] == 1 else f"{name} #{row.manifest.key[:6]}"
            for row, name in names.items()
        }

    def best(self, row: Row) -> list[str]:
        """The scores in which no other row beats this one, to the three digits that are shown."""
        if not self.ranked:
            return []
        everyone = [headline(other.scores) for other in self.rows]
        return [
            name
            for name, value in headline(row.scores).items()
            if value is not None
            and all(round(value, 3) >= round(o[name], 3) for o in everyone if o[name] is not None)
        ]

    @cached_property
    def pairs(self) -> list[Pair]:
        """Every two rows, tested on the subjects' kappa and corrected as one family."""
        pairs = list(combinations(self.rows, 2)) if self.ranked else []
        tests = [paired_test(a.by_subject("kappa"), b.by_subject("kappa")) for a, b in pairs]
        corrected = holm([test.p for test in tests]).tolist()
        return [
            Pair(*pair, test, p, _verdict(test, p, len(pairs)))
            for pair, test, p in zip(pairs, tests, corrected, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Section:
    """All that was run on one channel of one dataset."""

    dataset: str
    channel: str
    groups: tuple[Group, ...] = ()

    @property
    def title(self) -> str:
        return ", ".join(dict.fromkeys((self.dataset, self.channel)))

    @property
    def rows(self) -> list[Row]:
        return [row for group in self.groups for row in group.rows]

    def label(self, group: Group) -> str:
        """What goes before anything said of a group, if there is more than one."""
        return f"Group {self.groups.index(group) + 1}: " if len(self.groups) > 1 else ""

    def heading(self, group: Group) -> str:
        """The group's marks, and whatever else tells it from the others."""
        manifest = group.rows[0].manifest
        data = manifest.data
        words = [f"{len(manifest.folds)} folds"]
        if len({row.manifest.recipe for row in group.rows}) == 1:
            words.insert(0, f"{manifest.recipe} recipe")
        if "wake-changed" in group.marks:
            words.append(f"{data.wake:g} min of wake")
        others = [row.manifest.data for row in self.rows]
        if any(o.wake == data.wake and o.fingerprint != data.fingerprint for o in others):
            words.append(f"data {data.fingerprint[:6]}")
        marks = f" [{', '.join(group.marks)}]" if group.marks else ""
        return self.label(group) + ", ".join(words) + marks

    def effect(self, row: Row) -> Effect | None:
        """Of a row that took a shortcut, if the same model was also run without one."""
        if not SHORTCUTS.intersection(row.marks) or "incomplete-run" in row.marks:
            return None
        twins = [other for other in self.rows if _is_honest_twin(other, row)]
        if not twins:
            return None
        honest = min(twins, key=lambda twin: len(twin.manifest.folds) != len(row.manifest.folds))
        known = [name for name in OVERALL if None not in (row.scores[name], honest.scores[name])]
        return Effect(
            honest,
            {name: row.scores[name] - honest.scores[name] for name in known},
            {n: interval(row.samples[n] - honest.samples[n], len(row.subjects)) for n in known},
        )


def sections_of(runs: Iterable[Run]) -> list[Section]:
    """By dataset and channel. In each, the groups that keep closest to the protocol come first."""
    found: dict[tuple[str, str], dict[Any, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows_of(runs):
        found[row.manifest.data.name, row.manifest.data.channel][_terms(row)].append(row)
    return [
        Section(
            *where, tuple(Group(tuple(sorted(groups[key], key=_place))) for key in sorted(groups))
        )
        for where, groups in sorted(found.items())
    ]


def headline(scores: dict[str, Any]) -> dict[str, Any]:
    """The eight scores of a paper's table, flat."""
    per_stage = {f"f1_{stage}": value for stage, value in scores["f1"].items()}
    return {name: scores[name] for name in OVERALL} | per_stage


def _terms(row: Row) -> tuple[Any, ...]:
    """Equal for rows that competed on equal terms."""
    manifest, marks = row.manifest, _shared_marks(row)
    limits = {k: v for k, v in manifest.changes.items() if k.endswith(BUDGET_SETTINGS)}
    budget = f"{manifest.recipe} {sorted(limits.items())}" if manifest.shortened else ""
    tested = tuple(fold.test for fold in manifest.folds)
    data = manifest.data
    return len(marks), marks, len(budget), budget, str(data.wake), data.fingerprint, tested


def _shared_marks(row: Row) -> tuple[str, ...]:
    # Going without validation is the protocol's own rule for few subjects.
    return tuple(mark for mark in row.marks if mark != "unvalidated")


def _place(row: Row) -> tuple[float, str]:
    kappa = row.scores["kappa"]
    return 2 if kappa is None or UNRANKED.intersection(row.marks) else -kappa, row.manifest.model


def _name(row: Row, with_recipe: bool) -> str:
    manifest = row.manifest
    details = [manifest.recipe] * with_recipe + [f"{k}={v}" for k, v in manifest.changes.items()]
    details += ["unvalidated"] * manifest.unvalidated
    return f"{manifest.model} ({', '.join(details)})" if details else manifest.model


def _verdict(test: PairedTest, p_holm: float, family: int) -> str:
    if test.subjects < subjects_needed(family):
        return "too few subjects"
    return "differ" if p_holm < ALPHA else "not shown"


def _is_honest_twin(honest: Row, row: Row) -> bool:
    def identity(row: Row) -> tuple[Any, ...]:
        nights = [(night.id, night.subject) for night in row.runs[0].nights]
        return row.manifest.model_dump(include={"model", "code", "recipe", "changes"}), nights

    ours, theirs = honest.manifest.data, row.manifest.data
    return (
        not (SHORTCUTS | {"incomplete-run"}).intersection(honest.marks)
        and (ours.fingerprint == theirs.fingerprint or ours.wake != theirs.wake)
        and identity(honest) == identity(row)
    )
