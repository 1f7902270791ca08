"""The answer that a report opens with: the order of a group, and what it cannot tell apart."""

from statistics import mode

from hypnobench.benchmark.tables.formats import footnotes
from hypnobench.benchmark.tables.formats.cells import NOTHING, digits, span
from hypnobench.benchmark.tables.formats.markup import Block, Table
from hypnobench.benchmark.tables.groups import Group, Section
from hypnobench.benchmark.tables.rows import Row, ranges


def verdict(group: Group) -> str:
    """In a sentence or two."""
    leader, *others = group.rows
    if not group.ranked or leader.scores["kappa"] is None:
        return "These runs are not ranked. The notes below say why."
    name, kappa = group.names[leader], digits("kappa", leader.scores["kappa"])
    if not others:
        return f"{name} has a kappa of {kappa}. No other model was run on the same terms."
    first = f"{name} has the highest kappa, {kappa}."
    close = [group.names[row] for row in _undecided(leader, group)]
    if not close:
        return f"{first} It differs significantly from every other model."
    needs = [pair.needs for pair in group.pairs if pair.first is leader and pair.needs]
    advice = f" {mode(needs).capitalize()} would help most." if needs else ""
    if len(close) == len(others):
        return f"{first} But these runs cannot tell it apart from any other model.{advice}"
    rivals = ", ".join(close)
    return f"{first} It differs from all but {rivals}, which cannot be told from it.{advice}"


def ranking_table(section: Section, group: Group) -> Table:
    lines = []
    for rank, row in enumerate(group.rows, start=1):
        close = ranges(group.rows.index(other) + 1 for other in _undecided(row, group))
        scores = [digits(name, row.scores[name]) for name in ("acc", "mf1", "kappa")]
        place = [str(rank) if group.ranked else NOTHING, group.names[row], str(len(row.runs))]
        lines.append([*place, *scores, span("kappa", row.intervals["kappa"]), close or NOTHING])
    columns = ("Rank", "Model", "Seeds", "ACC", "MF1", "kappa", "95 % interval")
    notes = [*footnotes.on_marks(group.rows), *footnotes.on_group(group)]
    notes += footnotes.on_shortages(group.rows)
    notes += footnotes.on_correction(group.pairs)
    blocks = [Block(section.heading(group), lines)]
    return Table("Ranking", (*columns, "Not told apart from ranks"), blocks, notes, labels=2)


def _undecided(row: Row, group: Group) -> list[Row]:
    close = [{pair.first, pair.second} for pair in group.pairs if pair.verdict != "differ"]
    return [other for other in group.rows if {row, other} in close]
