"""Rows gathered by their terms, ranked and tested. Nothing is ranked across groups."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from math import inf
from typing import Any

from hypnobench.benchmark.stats.contest import Contest, Pair, with_pooled_noise
from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.stats.uncertainty import Estimate, mean_gain, rank_biserial
from hypnobench.benchmark.store.files import Run
from hypnobench.benchmark.store.identity import shared_code_differs
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.benchmark.tables.marks import is_ranked
from hypnobench.benchmark.tables.names import Name, Named, Renames, names_of
from hypnobench.benchmark.tables.origins import origin, place
from hypnobench.benchmark.tables.rows import Row, rows_of
from hypnobench.benchmark.tables.terms import Terms


@dataclass(frozen=True, eq=False)
class Group:
    terms: Terms
    rows: tuple[Row, ...]
    """From the highest kappa down; by name if they cannot be ranked."""
    guests: tuple[Row, ...] = ()
    """Rows of other groups that meet these terms too. They are tested against, but not ranked."""
    invited: tuple[Row, ...] = ()
    """Likewise those that sat the same test, but learnt from other things."""
    against: Row | None = None
    """The one row that the others are tested against, if the user named one of these."""
    renames: Renames = field(default_factory=dict)

    @property
    def ranked(self) -> bool:
        return is_ranked(self.terms.marks)

    @property
    def honest(self) -> bool:
        """Whether one of its rows can be called the best."""
        return self.ranked and not self.terms.leaks

    @cached_property
    def naming(self) -> dict[Row, Name]:
        """Before any is renamed."""
        return names_of(self.rows + self.guests)

    @cached_property
    def names(self) -> Named:
        return {row: str(name.renamed(self.renames)) for row, name in self.naming.items()}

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
    def contest(self) -> Contest[Row]:
        """On the subjects' kappa. Each pair has the row with the higher score first."""
        if not self.ranked:
            return Contest([], {})
        alike = self.rows + self.guests
        pairs = combinations(sorted(alike + self.invited, key=_place), 2)
        gains = {pair: _gain(*pair) for pair in pairs}
        # A failed training is no noise that the other rows share.
        pool = [row for row in alike if "learnt-nothing" not in row.marks]
        gains |= with_pooled_noise({p: g for p, g in gains.items() if {*p} <= {*alike}}, pool)
        ours = {pair: gain for pair, gain in gains.items() if {*pair} & {*self.rows}}
        return Contest(self.rows, ours, self.against)

    @cached_property
    def may_be_best(self) -> list[Row]:
        return self.contest.may_be_best if self.honest else []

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
    """From the one that can be trusted furthest."""
    renames: Renames = field(default_factory=dict)
    left_out: str = ""
    """A sentence on the stored runs that were not asked for, if there are any."""

    @property
    def title(self) -> str:
        parts = dict.fromkeys((self.dataset, self.channel))
        return ", ".join(self.renames.get(part, part) for part in parts)

    @property
    def rows(self) -> list[Row]:
        return [row for group in self.groups for row in group.rows]

    @property
    def leading(self) -> Group:
        return self.groups[0]

    def group_of(self, row: Row) -> Group:
        return next(group for group in self.groups if row in group.rows)

    def number(self, row: Row) -> int:
        """Of the row's group, from 1."""
        return self.groups.index(self.group_of(row)) + 1

    def name(self, row: Row, group: Group) -> str:
        """As the group's tests call it."""
        return group.names.get(row) or self.group_of(row).names[row]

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
        which = f" (data {ours.fingerprint[:6]})" if len(alike) > 1 else ""
        return origin(manifest, self.renames) + which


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


def effect_size(pair: Pair[Row]) -> float:
    return rank_biserial(pair.first.by_subject("kappa") - pair.second.by_subject("kappa"))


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


def _gain(first: Row, second: Row) -> Estimate:
    """Where only one of them has folds, those cluster the subjects."""
    folds = max(first, second, key=lambda row: len(row.manifest.folds)).folds
    luck = first.luck, second.luck
    return mean_gain(first.by_seed("kappa"), second.by_seed("kappa"), folds, luck)


def _place(row: Row) -> tuple[float, str]:
    kappa = row.scores["kappa"]
    ranked = kappa is not None and is_ranked(row.marks)
    return -kappa if ranked else inf, row.manifest.model
