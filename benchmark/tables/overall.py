"""One verdict over several datasets, from the mean of each pair's gains."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from statistics import fmean
from typing import Self

from hypnobench.benchmark.stats.contest import Contest
from hypnobench.benchmark.stats.uncertainty import MIN_SUBJECTS, Estimate, average
from hypnobench.benchmark.tables.groups import Section
from hypnobench.benchmark.tables.marks import marks_of
from hypnobench.benchmark.tables.rows import Row


@dataclass(frozen=True, eq=False)
class Overall:
    """Each dataset counts alike, with its leading group. It says nothing of other datasets."""

    entries: dict[Section, dict[str, Row]]
    """The rows by their names, which are the same in every dataset."""
    absent: Sequence[str]
    """The names of the rows that some datasets lack, and the datasets that have no say."""

    @classmethod
    def of(cls, sections: Sequence[Section]) -> Self | None:
        """None unless two rows or more were compared on two datasets or more."""
        entries = {s: rows for s in sections if s.groups and len(rows := _entries(s)) > 1}
        names = {name for rows in entries.values() for name in rows}
        common = sorted(name for name in names if all(name in rows for rows in entries.values()))
        if len(entries) < 2 or len(common) < 2:
            return None
        silent = [
            section.title for section in sections if section.groups and section not in entries
        ]
        shared = {s: {name: rows[name] for name in common} for s, rows in entries.items()}
        return cls(shared, sorted(names - {*common}) + silent)

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.entries.values() for row in rows.values()]

    @property
    def marks(self) -> tuple[str, ...]:
        return marks_of(*(run for row in self.rows for run in row.runs))

    @cached_property
    def kappas(self) -> dict[str, float]:
        """Means over the datasets, from the highest down."""
        each = list(self.entries.values())
        means = {name: fmean(rows[name].scores["kappa"] for rows in each) for name in each[0]}
        return dict(sorted(means.items(), key=lambda entry: -entry[1]))

    @cached_property
    def contest(self) -> Contest[str]:
        gains = {
            pair: average([[self.gain(section, *pair) for section in kin] for kin in self._kin])
            for pair in combinations(self.kappas, 2)
        }
        section, rows = next(iter(self.entries.items()))
        against = next((name for name, row in rows.items() if row is section.leading.against), None)
        return Contest(list(self.kappas), gains, against)

    def gain(self, section: Section, first: str, second: str) -> Estimate:
        rows = self.entries[section]
        return section.leading.contest.gain(rows[first], rows[second])

    def may_be_best(self, row: Row) -> bool | None:
        """None for a row that takes no part."""
        names = (name for rows in self.entries.values() for name in rows if rows[name] is row)
        return next((name in self.contest.may_be_best for name in names), None)

    @cached_property
    def _kin(self) -> list[list[Section]]:
        """Datasets that share people, or trained models, are not independent of each other."""
        batches: list[list[Section]] = []
        for section in self.entries:
            ours = _sources(section)
            near = [batch for batch in batches if any(ours & _sources(each) for each in batch)]
            batches = [batch for batch in batches if batch not in near]
            batches.append([*(each for batch in near for each in batch), section])
        return batches


def _entries(section: Section) -> dict[str, Row]:
    group = section.leading
    return {
        group.naming[row].renamed(group.renames).unmarked: row
        for row in group.rows
        if group.honest and len(row.subjects) >= MIN_SUBJECTS and row.scores["kappa"] is not None
    }


def _sources(section: Section) -> set[str]:
    group = section.leading
    seeded = group.terms.trained_on and any(row.luck.seed for row in group.rows)
    return {*group.rows[0].subjects, *([str(group.terms.trained_on)] if seeded else [])}
