"""The tables of tests: which rows may be best, and which pairs differ."""

from collections.abc import Mapping
from typing import Any

from hypnobench.benchmark.stats.contest import Contest, Pair, Rival
from hypnobench.benchmark.tables.formats import footnotes
from hypnobench.benchmark.tables.formats.answers import overall_answer
from hypnobench.benchmark.tables.formats.cells import DAGGER, NOTHING, digits, p_value, span
from hypnobench.benchmark.tables.formats.markup import Block, Chapter, Table
from hypnobench.benchmark.tables.groups import Group, Section, effect_size
from hypnobench.benchmark.tables.overall import Overall
from hypnobench.benchmark.tables.rows import Row

BEST_COLUMNS = ("Model", "Behind", "By", "95 % interval", "p (Hsu)", "Verdict", "Needs")
IN_THE_SET = {"differ": "not the best", "not shown": "may be best"}
IN_A_PAIR = {"not shown": "not significant"}


def ranking_table(section: Section) -> Table:
    """Of the leading group alone."""
    group, lines = section.leading, []
    for rank, row in enumerate(group.rows, start=1):
        acc, mf1, kappa = (digits(name, row.scores[name]) for name in ("acc", "mf1", "kappa"))
        place = [str(rank) if group.ranked else NOTHING, group.names[row], str(len(row.runs))]
        scores = [acc, mf1, dagger(row, group) + kappa, span("kappa", row.intervals["kappa"])]
        lines.append(place + scores)
    columns = ("Rank", "Model", "Seeds", "ACC", "MF1", "kappa", "95 % interval")
    notes = [*footnotes.on_daggers([group]), *footnotes.on_marks(group.rows)]
    notes += [*footnotes.on_group(group), *footnotes.on_shortages(group.rows)]
    return Table("Ranking", columns, [Block(section.heading(group), lines)], notes, labels=2)


def dagger(row: Row, group: Group) -> str:
    """What goes before a row's kappa."""
    return DAGGER if len(group.rows) > 1 and row in group.may_be_best else ""


def best_table(section: Section) -> Table:
    groups = [group for group in section.groups if group.honest and len(group.rows) > 1]
    blocks = [Block(section.heading(g), _challenges(g.contest, g.names)) for g in groups]
    pairs = [pair for group in groups for pair in _behind(group.contest)]
    notes = footnotes.on_set(pairs) + footnotes.on_shortages([r for g in groups for r in g.rows])
    return Table("Which may be best", BEST_COLUMNS, blocks, notes, labels=2)


def pairs_table(section: Section, every_pair: bool) -> Table:
    """By default, only the tests that `best_table` does not answer, and those that were named."""

    def name(row: Row, group: Group) -> str:
        home = f" [group {section.number(row)}]" if row in group.invited else ""
        return section.name(row, group) + home

    def is_wanted(pair: Pair[Row], group: Group) -> bool:
        both = {pair.first, pair.second}
        answered = group.honest and both <= {*group.rows}
        leaders = {group.rows[0], section.leading.rows[0]}
        return every_pair or group.against is not None or bool(both & leaders and not answered)

    def cells(pair: Pair[Row], group: Group) -> list[str]:
        gain, interval, *verdict = _cells(pair, IN_A_PAIR)
        names = name(pair.first, group), name(pair.second, group)
        return [*names, gain, interval, f"{effect_size(pair):+.2f}", *verdict]

    shown = {g: [p for p in g.contest.pairs if is_wanted(p, g)] for g in section.groups}
    blocks = [Block(section.heading(g), [cells(p, g) for p in shown[g]]) for g in shown if shown[g]]
    columns = ("Model", "Against", "Gain", "95 % interval", "r", "p (Holm)", "Verdict", "Needs")
    return Table("Paired tests", columns, blocks, footnotes.on_pairs(shown), labels=2)


def overall_chapters(overall: Overall | None) -> list[Chapter]:
    """One, if there is a verdict over several datasets."""
    if overall is None:
        return []
    contest, titles = overall.contest, "; ".join(section.title for section in overall.entries)
    marks = f" [{', '.join(overall.marks)}]" if overall.marks else ""
    lines = _challenges(contest, {name: name for name in contest.rivals})
    notes = ["Gains are means over these datasets, and say nothing of any other."]
    notes += footnotes.on_set(_behind(contest))
    table = Table(
        "Which may be best", BEST_COLUMNS, [Block(titles + marks, lines)], notes, labels=2
    )
    return [Chapter("All datasets", [table], [overall_answer(overall)])]


def _behind(contest: Contest[Rival]) -> list[Pair[Rival]]:
    """The leader needs no line, unless another is ahead of it in the mean over subjects."""
    pairs = contest.challenges.values()
    return [pair for pair in pairs if pair.gain.value > 0 or pair.second != contest.rivals[0]]


def _challenges(contest: Contest[Rival], names: Mapping[Rival, str]) -> list[list[str]]:
    return [[names[p.second], names[p.first], *_cells(p, IN_THE_SET)] for p in _behind(contest)]


def _cells(pair: Pair[Any], words: Mapping[str, str]) -> list[str]:
    gain, verdict = pair.gain, words.get(pair.verdict, pair.verdict)
    return [
        digits("kappa", gain.value, "+"),
        span("kappa", gain.interval, "+"),
        p_value(pair.corrected) if gain.interval else NOTHING,
        f"{verdict}, equivalent" if gain.negligible else verdict,
        "" if gain.negligible else (pair.needs or "").removeprefix("more "),
    ]
