"""The table for a paper: models by datasets, with intervals, above the published figures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.tables.formats import footnotes
from hypnobench.benchmark.tables.formats.answers import answer, overall_answer
from hypnobench.benchmark.tables.formats.cells import NAMES, NOTHING, digits
from hypnobench.benchmark.tables.formats.markup import Best, Block, Chapter, Table
from hypnobench.benchmark.tables.formats.verdicts import dagger
from hypnobench.benchmark.tables.groups import Group, Section
from hypnobench.benchmark.tables.marks import MARKS, Doubt
from hypnobench.benchmark.tables.overall import Overall
from hypnobench.benchmark.tables.published import published_for
from hypnobench.benchmark.tables.rows import Row

MOST_DATASETS = 3  # that fit across a page

Cells = dict[str, dict[Section, list[str]]]
"""By the name of a line, its three scores on each dataset."""


def chapters(sections: Sequence[Section]) -> list[Chapter]:
    """One, if anything was run."""
    run = [section for section in sections if section.groups]
    tables = [_table(run[at : at + MOST_DATASETS]) for at in range(0, len(run), MOST_DATASETS)]
    answers = [(f"{each.title}: " if len(run) > 1 else "") + answer(each) for each in run]
    if overall := Overall.of(run):
        answers.insert(0, overall_answer(overall))
    return [Chapter("", tables, answers)] if tables else []


def _table(sections: Sequence[Section]) -> Table:
    def block(heading: str, cells: Cells) -> Block:
        blank = [NOTHING] * len(OVERALL)
        lines = [
            [name, *(cell for section in sections for cell in scores.get(section, blank))]
            for name, scores in cells.items()
        ]
        return Block(heading, lines)

    leading = {each: each.leading for each in sections if not each.leading.terms.leaks}
    others = [
        (section, group)
        for section in sections
        for group in section.groups
        if group is not leading.get(section) and "outdated" not in group.terms.marks
    ]
    blocks = [block(_heading(leading), _measured(leading))] if leading else []
    for section, group in others:
        apart = "Not comparable with the above. " if blocks else ""
        heading = f"{apart}{section.title}: {section.conditions(group)}"
        blocks.append(block(heading, _measured({section: group})))
    if published := _published(sections):
        blocks.append(block("As published by their authors, not measured here", published))
    shown = [*leading.items(), *others]
    columns = ["Model", *list(NAMES.values()) * len(sections)]
    spans = [(section.title, len(OVERALL)) for section in sections]
    return Table("Summary", columns, blocks, list(_notes(sections, shown)), spans=spans)


def _heading(groups: dict[Section, Group]) -> str:
    """Marks that could mean too high a score stand in the table, and not only below it."""
    parts = ["Measured here"]
    for section, group in groups.items():
        if grave := [mark for mark in group.terms.marks if MARKS[mark].doubt >= Doubt.UNCHECKED]:
            parts.append(f"{section.title} [{', '.join(grave)}]")
    return ". ".join(parts)


def _measured(groups: dict[Section, Group]) -> Cells:
    cells: Cells = defaultdict(dict)
    for section, group in groups.items():
        for row in group.rows:
            best, before = group.best(row), {"kappa": dagger(row, group)}
            cells[group.names[row]][section] = [
                (Best if name in best else str)(before.get(name, "") + _with_margin(row, name))
                for name in OVERALL
            ]
    return cells


def _with_margin(row: Row, name: str) -> str:
    """An interval that was cut off at the score's limit shows as its longer half."""
    value, ends = row.scores[name], row.intervals[name]
    if value is None or ends is None:
        return digits(name, value)
    margin = digits(name, max(value - ends[0], ends[1] - value))
    return f"{digits(name, value)}±{margin.removeprefix('0') if name == 'kappa' else margin}"


def _published(sections: Sequence[Section]) -> Cells:
    cells: Cells = defaultdict(dict)
    sources = _sources(sections)
    for section in sections:
        for entry in published_for(section):
            name = f"{entry.method} [{sources.index(entry.source) + 1}]"
            if section in cells[name]:  # one source with two figures for the same data
                name += f", {entry.epochs:,} epochs" if entry.epochs else ", again"
            cells[name][section] = [entry.printed[score] or NOTHING for score in OVERALL]
    return cells


def _sources(sections: Sequence[Section]) -> list[str]:
    return list(dict.fromkeys(e.source for section in sections for e in published_for(section)))


def _notes(sections: Sequence[Section], shown: Sequence[tuple[Section, Group]]) -> Iterator[str]:
    rows = [row for _, group in shown for row in group.rows]
    yield from footnotes.on_daggers(group for _, group in shown)
    yield (
        "ACC and MF1 are in per cent, pooled over folds and averaged over seeds. ± gives the 95 % "
        "interval."
    )
    for section in sections:
        group = section.leading
        seeds = sorted({len(row.runs) for row in group.rows})
        counts = (
            f"{len(group.rows[0].subjects)} subjects, {group.rows[0].scores['epochs']:,} epochs"
        )
        yield (
            f"{section.title}: {section.conditions(group)}; {counts}; "
            f"{' or '.join(map(str, seeds))} seed(s)."
        )
    yield from footnotes.on_marks(rows)
    for section, group in shown:
        yield from (f"{section.title}: {note}" for note in footnotes.on_group(group))
    yield from footnotes.on_shortages(rows)
    if sources := _sources(sections):
        yield "Published figures come from other protocols, and often from other sets of epochs."
        yield " ".join(f"[{number}] {source}." for number, source in enumerate(sources, start=1))
