"""Tables for people: which ones a section has, and the words and digits in each."""

from collections.abc import Callable, Sequence
from typing import Any

from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.stats.sleep import MEASURES
from hypnobench.benchmark.tables import contrasts
from hypnobench.benchmark.tables.contrasts import Contrast
from hypnobench.benchmark.tables.formats import footnotes
from hypnobench.benchmark.tables.formats.answers import answer
from hypnobench.benchmark.tables.formats.cells import (
    NAMES,
    NOTHING,
    digits,
    duration,
    sleep_digits,
    span,
    whole,
)
from hypnobench.benchmark.tables.formats.markup import Best, Block, Chapter, Table
from hypnobench.benchmark.tables.formats.verdicts import best_table, dagger, pairs_table
from hypnobench.benchmark.tables.groups import Group, Section, headline
from hypnobench.benchmark.tables.published import SCORES, TOLERANCE, Published, published_for
from hypnobench.benchmark.tables.rows import Row
from hypnobench.benchmark.tables.validation import sweep_scores, validation_scores
from hypnobench.datasets.night import STAGES

SCORE_COLUMNS = (*NAMES.values(), *STAGES)
GAIN_COLUMNS = (*(f"{name} gain" for name in NAMES.values()), "95 % interval")


def chapter(section: Section, *, details: bool = False) -> Chapter:
    """Every table of the section that has something to show."""
    tables = [
        scores_table(section),
        scorers_table(section),
        best_table(section),
        pairs_table(section, every_pair=details),
        uncertainty_table(section),
        _validation_table(section, every_row=details),
        _shortcuts_table(section),
        _edits_table(section),
        _cost_table(section),
        *([_sleep_table(section), _calibration_table(section)] if details else []),
        _published_table(section),
    ]
    return _answered(section, tables)


def short_chapter(section: Section) -> Chapter:
    """What a command prints of the runs that it has just made."""
    tables = [scores_table(section), scorers_table(section), _validation_table(section)]
    return _answered(section, tables)


def _answered(section: Section, tables: Sequence[Table]) -> Chapter:
    answers = [answer(section)] if section.groups else []
    return Chapter(section.title, [table for table in tables if table.blocks], answers)


def scores_table(section: Section) -> Table:
    def cells(row: Row, group: Group) -> list[str]:
        best, before = group.best(row), {"kappa": dagger(row, group)}
        scores = [
            (Best if name in best else str)(before.get(name, "") + digits(name, value))
            for name, value in headline(row.scores).items()
        ]
        return [str(len(row.runs)), f"{row.scores['epochs']:,}", *scores]

    columns = ("Model", "Seeds", "Epochs", *SCORE_COLUMNS)
    return Table("Scores", columns, _blocks(section, cells), footnotes.on_scores(section))


def scorers_table(section: Section) -> Table:
    def line(name: str, nights: int, scores: dict[str, Any]) -> list[str]:
        return [name, f"{nights:,}", *(digits(n, scores[n]) for n in (*OVERALL, "weighted_f1"))]

    blocks = []
    for group in section.groups:
        if ceiling := group.rows[0].ceiling:
            lines = [line(f"the {ceiling['count']} scorers", ceiling["nights"], ceiling)]
            for row in group.rows:
                if row.ceiling and row.against_scorers:
                    lines.append(line(group.names[row], row.ceiling["nights"], row.against_scorers))
            blocks.append(Block(section.heading(group), lines))
    columns = ("Model", "Nights", *NAMES.values(), "Weighted F1")
    return Table("Beside the human scorers", columns, blocks, footnotes.on_scorers(section))


def uncertainty_table(section: Section) -> Table:
    seeded = any(len(row.runs) > 1 for row in section.rows)

    def cells(row: Row, group: Group) -> list[str]:
        spreads = [digits(name, row.seed_sd[name]) for name in OVERALL if seeded]
        return [str(len(row.subjects)), *(span(n, row.intervals[n]) for n in OVERALL), *spreads]

    columns = ["Model", "Subjects", *NAMES.values()]
    if seeded:
        columns += [f"SD {name}" for name in NAMES.values()]
    return Table("Uncertainty", columns, _blocks(section, cells), footnotes.on_intervals(section))


def _validation_table(section: Section, every_row: bool = False) -> Table:
    """By default only the sweeps, and the variants of a model that were run by hand."""

    def line(name: str, scores: dict[str, Any], chosen: str = "") -> list[str]:
        return [name, *(digits(score, scores[score]) for score in OVERALL), chosen]

    def lines(row: Row, group: Group) -> list[list[str]]:
        wanted = every_row or row.manifest.sweep or row in group.variants
        if not (wanted and (scores := validation_scores(row))):
            return []
        folds, found = sum(len(run.folds) for run in row.runs), [line(group.names[row], scores)]
        for each in sweep_scores(row):
            setting = ", ".join(f"{key}={value}" for key, value in each["changes"].items())
            found.append(line(f"> {setting}", each, f"{each['chosen']} of {folds}"))
        return found

    blocks = [
        Block(section.heading(group), found)
        for group in section.groups
        if (found := [each for row in group.rows for each in lines(row, group)])
    ]
    notes = [
        "Means over folds and seeds, on the validation subjects. They chose the weights that were "
        "kept, so these scores are too high to report as results."
    ]
    if any(row.manifest.sweep for row in section.rows):
        notes.append(
            "The lines marked > are a sweep's settings. Each fold keeps its best by kappa."
        )
    return Table("Validation scores", ("Model", *NAMES.values(), "Chosen in"), blocks, notes)


def _shortcuts_table(section: Section) -> Table:
    found = {row: contrasts.shortcut(row, section.rows) for row in section.rows}
    lonely = [row for row in section.rows if contrasts.asked_for_shortcut(row) and not found[row]]

    def cells(row: Row, group: Group) -> list[str] | None:
        if row in lonely:
            return [NOTHING, NOTHING, digits("kappa", row.scores["kappa"]), *[NOTHING] * 4]
        contrast = found[row]
        return contrast and [f"Group {section.number(contrast.before)}", *_contrast(contrast)]

    notes = ["Kappa without and with the shortcut, for the same model, recipe, nights and folds."]
    if any(contrast and contrast.differs_in_wake for contrast in found.values()):
        notes.append("Where the two keep different amounts of wake, the shortcut is to keep more.")
    if lonely:
        notes.append(
            "A gain needs two finished runs of the same code with the same number of folds: one "
            "with the option and one without."
        )
    notes += footnotes.on_gains(filter(None, found.values()))
    columns = ("Model", "Against", "Without", "With", *GAIN_COLUMNS)
    return Table("What the shortcuts are worth", columns, _blocks(section, cells), notes, labels=2)


def _edits_table(section: Section) -> Table:
    found = {row: contrasts.edit(row, section.rows) for row in section.rows}

    def cells(row: Row, group: Group) -> list[str] | None:
        if not (contrast := found[row]):
            return None
        own = "predictions" if row.manifest.imported else "model"
        same_model = row.manifest.code == contrast.after.manifest.code
        return ["shared code" if same_model else own, *_contrast(contrast)]

    notes = ["Kappa of each outdated row, and of the same experiment with the latest code."]
    notes += footnotes.on_gains(filter(None, found.values()))
    columns = ("Model", "Edited", "Before", "After", *GAIN_COLUMNS)
    return Table("What the edits changed", columns, _blocks(section, cells), notes, labels=2)


def _contrast(contrast: Contrast) -> list[str]:
    gains = {name: gain.value for name, gain in contrast.gains.items()}
    kappa = contrast.gains.get("kappa")
    return [
        *(digits("kappa", row.scores["kappa"]) for row in (contrast.before, contrast.after)),
        *(digits(name, gains.get(name), "+") for name in OVERALL),
        span("kappa", kappa.interval if kappa else None, "+"),
    ]


def _cost_table(section: Section) -> Table:
    machines = sorted({row.cost["hardware"] for row in section.rows} - {""})

    def cells(row: Row, group: Group) -> list[str] | None:
        if not (cost := row.cost)["hardware"]:
            return None
        return [
            whole(cost["parameters"]),
            duration(cost["train_seconds"]),
            whole(cost["epochs_per_second"]),
            "whole night" if cost["lookahead"] is None else str(cost["lookahead"]),
            str(machines.index(cost["hardware"]) + 1),
        ]

    columns = ("Model", "Parameters", "Training a fold", "Epochs/s", "Look-ahead", "Machine")
    notes = ["Epochs/s is the speed of inference. Look-ahead is in epochs."]
    notes += [f"Machine {number}: {name}." for number, name in enumerate(machines, start=1)]
    return Table("Cost", columns, _blocks(section, cells), notes)


def _sleep_table(section: Section) -> Table:
    def rows(row: Row, name: str) -> list[list[str]]:
        lines = []
        for label, kind, sign in ((name, "mae", ""), ("(bias)", "bias", "+")):
            errors = [(measure, row.sleep_errors[measure][kind]) for measure in MEASURES]
            lines.append([label, *(sleep_digits(*error, sign) for error in errors)])
        return lines

    blocks = [
        Block(section.heading(g), [line for row in g.rows for line in rows(row, g.names[row])])
        for g in section.groups
    ]
    notes = [
        "The mean absolute error of a night and, below it, the mean of model minus scorer.",
        "In minutes: total sleep time (TST), sleep onset latency (SOL), wake after sleep onset "
        "(WASO) and REM latency (REML). In points: efficiency (SE) and the stages' shares.",
        "A night in which only one side has any sleep, or any REM, is left out of what needs it.",
    ]
    columns = ("Model", "TST", "SE", "SOL", "WASO", "REML", *STAGES[1:])
    return Table("Errors in sleep statistics", columns, blocks, notes)


def _calibration_table(section: Section) -> Table:
    def cells(row: Row, group: Group) -> list[str] | None:
        if not row.calibration.epochs.any():
            return None
        return [f"{row.calibration.ece:.3f}", f"{row.calibration.brier:.3f}"]

    notes = [
        "ECE: the mean gap between the leading stage's probability and how often it is right. "
        "Brier: the squared error of the five probabilities. Lower is better."
    ]
    return Table("Calibration", ("Model", "ECE", "Brier"), _blocks(section, cells), notes)


def _published_table(section: Section) -> Table:
    entries = published_for(section)
    notes: list[str] = []
    pending: dict[str, list[Published]] = {}
    rows = []
    for entry in entries:
        note = f"{entry.source}. {entry.differences}".strip()
        if note not in notes:
            notes.append(note)
        ours = entry.attempt(section)
        status = "next row" if ours else "not run" if entry.model else "no model"
        printed = [entry.printed[name] or NOTHING for name in SCORES]
        label = f"{entry.method} [{notes.index(note) + 1}]"
        rows.append([label, whole(entry.epochs), *printed, status])
        if ours:
            rows += _attempted(entry, ours, entry.status(section))
        elif entry.model:
            pending.setdefault(entry.wake, []).append(entry)
    notes = [f"[{number}] {note}" for number, note in enumerate(notes, start=1)]
    notes.append("Rows with different epoch counts are different test sets. None is ranked.")
    if len(rows) > len(entries):
        notes.append(
            f"Reproduced means within {100 * TOLERANCE:g} points of the paper's ACC and MF1, "
            f"and within {TOLERANCE:g} of its kappa."
        )
    if pending:
        notes.append("To run what is not run (add --data DIR if the files are elsewhere):")
    heading = "As published by their authors, not measured here"
    if len(rows) > len(entries):
        heading = "As published by their authors; only the rows marked > are ours"
    return Table(
        "Published figures",
        ("Method", "Epochs", *SCORE_COLUMNS, "Ours"),
        [Block(heading, rows)] if rows else [],
        notes,
        [
            each[0].command(",".join(dict.fromkeys(e.model for e in each)))
            for each in pending.values()
        ],
    )


def _attempted(entry: Published, ours: Row, status: str) -> list[list[str]]:
    measured, gaps = headline(ours.scores), entry.gaps(ours)
    marks = f" [{', '.join(ours.marks)}]" if ours.marks else ""
    label, epochs = f"> our {entry.model}{marks}", whole(ours.scores["epochs"])
    return [
        [label, epochs, *(digits(name, measured[name]) for name in SCORES), "measured"],
        ["> ours minus published", "", *(digits(n, gaps.get(n), "+") for n in SCORES), status],
    ]


def _blocks(section: Section, cells: Callable[[Row, Group], Sequence[str] | None]) -> list[Block]:
    """A block for each group, with a line for each row that `cells` has something for."""
    blocks = []
    for group in section.groups:
        rows = [[group.names[row], *each] for row in group.rows if (each := cells(row, group))]
        if rows:
            blocks.append(Block(section.heading(group), rows))
    return blocks
