"""Rows gathered by their terms, ranked and tested. Nothing is ranked across groups."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import inf
from typing import Any, Literal, NamedTuple

from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.stats.uncertainty import ALPHA, Need, PairedTest, holm, paired_test
from hypnobench.benchmark.store.files import Run
from hypnobench.benchmark.store.identity import shared_code_differs
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.benchmark.tables.marks import MARKS
from hypnobench.benchmark.tables.names import names_of
from hypnobench.benchmark.tables.origins import origin, place
from hypnobench.benchmark.tables.rows import Row, rows_of
from hypnobench.benchmark.tables.terms import Terms


class Pair(NamedTuple):
    first: Row
    second: Row
    test: PairedTest
    p_holm: float

    @property
    def verdict(self) -> Literal["differ", "not shown", "too few subjects"]:
        if self.test.gain.interval is None:
            return "too few subjects"
        return "differ" if self.p_holm < ALPHA else "not shown"

    @property
    def needs(self) -> Need | None:
        return None if self.verdict == "differ" else self.test.gain.need


@dataclass(frozen=True, eq=False)
class Group:
    terms: Terms
    rows: tuple[Row, ...]
    """From the highest kappa down; by name if they cannot be ranked."""
    guests: tuple[Row, ...] = ()
    """Rows of other groups that meet these terms too. They are tested against, but not ranked."""
    invited: tuple[Row, ...] = ()
    """Likewise those that sat the same test, but learnt from other things."""

    @property
    def ranked(self) -> bool:
        return all(MARKS[mark].ranked for mark in self.terms.marks)

    @cached_property
    def names(self) -> dict[Row, str]:
        return names_of(self.rows + self.guests)

    @cached_property
    def variants(self) -> list[Row]:
        """The rows of any model that was trained here with several recipes or settings."""
        trained = [row for row in self.rows if self.ranked and not row.manifest.fixed]
        setups = defaultdict(set)
        for row in trained:
            setups[row.manifest.model].add((row.manifest.recipe, repr(row.manifest.choices)))
        return [row for row in trained if len(setups[row.manifest.model]) > 1]

    def best(self, row: Row) -> list[str]:
        """The scores in which no other row beats this one, to the three digits that are shown."""
        if not self.ranked or len(self.rows) == 1:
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
        """Every two rows, the better first, tested on the subjects' kappa as one family."""
        contenders = (
            sorted(self.rows + self.guests + self.invited, key=_place) if self.ranked else []
        )
        pairs = [(a, b) for a, b in combinations(contenders, 2) if a in self.rows or b in self.rows]
        tests = [_paired(*pair) for pair in pairs]
        corrected = holm([test.gain.p for test in tests]).tolist()
        return [Pair(*pair, test, p) for pair, test, p in zip(pairs, tests, corrected, strict=True)]

    def has_earlier_shared_code(self, row: Row) -> bool:
        """Whether the code that trains every model changed before a rival of this row was run."""
        return self.ranked and any(
            other.manifest.created > row.manifest.created
            and shared_code_differs(row.manifest, other.manifest)
            for other in self.rows
        )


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

    @property
    def leading(self) -> Group:
        """The group that keeps closest to the protocol, among those that are ranked if any is."""
        return next((group for group in self.groups if group.ranked), self.groups[0])

    def number(self, row: Row) -> int:
        """Of the row's group, from 1."""
        return next(n for n, group in enumerate(self.groups, start=1) if row in group.rows)

    def name(self, row: Row, group: Group) -> str:
        """As the group's tests call it."""
        return group.names.get(row) or self.groups[self.number(row) - 1].names[row]

    def label(self, group: Group) -> str:
        """What goes before anything said of a group, if there is more than one."""
        return f"Group {self.number(group.rows[0])}: " if len(self.groups) > 1 else ""

    def heading(self, group: Group) -> str:
        return self.label(group) + self.conditions(group)

    def conditions(self, group: Group) -> str:
        """The group's marks, and whatever else tells it from the others."""
        terms, words = group.terms, []
        manifest, others = group.rows[0].manifest, [other.terms for other in self.groups]
        if len({row.manifest.recipe for row in group.rows}) == 1 and manifest.recipe:
            words.append(f"{manifest.recipe} recipe")
        if terms.budget:
            words += [f"{key}={value}" for key, value in terms.budget.limits]
        words.append(self._training(manifest))
        if count := terms.train_subjects:
            words.append(f"{count} training subjects" if count > 1 else "1 training subject")
        words += [f"{rate:g} Hz" for rate in terms.resampled]
        if "wake-changed" in terms.marks:
            words.append(f"{terms.wake} min of wake")
        if any(other.wake == terms.wake and other.data != terms.data for other in others):
            words.append(f"data {terms.data[:6]}")
        marks = f" [{', '.join(terms.marks)}]" if terms.marks else ""
        return ", ".join(words) + marks

    def _training(self, manifest: Manifest) -> str:
        if manifest.fixed:
            return "imported predictions" if manifest.imported else "existing weights"
        if not (ours := manifest.trained_on):
            return f"{len(manifest.folds)} folds"
        schools = filter(None, (row.manifest.trained_on for row in self.rows))
        alike = {each.fingerprint for each in schools if place(each) == place(ours)}
        return origin(manifest) + (f" (data {ours.fingerprint[:6]})" if len(alike) > 1 else "")


def sections_of(runs: Iterable[Run]) -> list[Section]:
    """By dataset and channel."""
    found = defaultdict(list)
    for row in rows_of(runs):
        found[row.manifest.data.name, row.manifest.data.channel].append(row)
    return [Section(*where, _groups_of(found[where])) for where in sorted(found)]


def headline(scores: dict[str, Any]) -> dict[str, Any]:
    """The eight scores of a paper's table, flat."""
    per_stage = {f"f1_{stage}": value for stage, value in scores["f1"].items()}
    return {name: scores[name] for name in OVERALL} | per_stage


def _groups_of(rows: list[Row]) -> tuple[Group, ...]:
    members: dict[Terms, list[Row]] = defaultdict(list)
    for row in rows:
        members[Terms.of(row)].append(row)
    order = sorted(members, key=lambda terms: terms.order)
    # A baseline that has no passes to limit belongs with the networks that it was run beside.
    for index, terms in enumerate(order):
        for host in order[index + 1 :]:
            if host.marks == terms.marks and all(map(host.admit, members[terms])):
                members[host] += members.pop(terms)
                break
    groups, hosts = [], set[Row]()
    for terms in reversed([terms for terms in order if terms in members]):
        others = [row for row in rows if row not in members[terms]]
        guests = tuple(filter(terms.admit, others))
        # Two groups may invite each other, and their pairs are to be tested only once.
        invited = (row for row in others if terms.invite(row) and row not in {*guests, *hosts})
        own = tuple(sorted(members[terms], key=_place))
        groups.append(Group(terms, own, guests, tuple(invited)))
        hosts.update(own if terms.inviting else ())
    return tuple(reversed(groups))


def _paired(first: Row, second: Row) -> PairedTest:
    """Where only one of them has folds, those cluster the subjects."""
    folds = max(first, second, key=lambda row: len(row.manifest.folds)).folds
    luck = first.luck, second.luck
    return paired_test(first.by_seed("kappa"), second.by_seed("kappa"), folds, luck)


def _place(row: Row) -> tuple[float, str]:
    kappa = row.scores["kappa"]
    ranked = kappa is not None and all(MARKS[mark].ranked for mark in row.marks)
    return -kappa if ranked else inf, row.manifest.model
