"""What is said under a table: how to read it, and what its runs cannot support."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hypnobench.benchmark.stats.contest import Pair
from hypnobench.benchmark.stats.uncertainty import (
    ASSUMED_FOLD_SD,
    ASSUMED_SEED_SD,
    MIN_SUBJECTS,
    NEGLIGIBLE,
)
from hypnobench.benchmark.store.manifest import DataRecord
from hypnobench.benchmark.tables.contrasts import Contrast
from hypnobench.benchmark.tables.formats.cells import DAGGER
from hypnobench.benchmark.tables.groups import Group, Section
from hypnobench.benchmark.tables.marks import MARKS
from hypnobench.benchmark.tables.origins import remarks
from hypnobench.benchmark.tables.rows import Row

EARLIER_SHARED_CODE = "trained by earlier shared code than a later row of its group"
PICKING = "Picking among them by these scores is selection on the test set"
MOST_LISTED = 3


def on_scores(section: Section) -> list[str]:
    notes = on_daggers(section.groups)
    notes.append("ACC, MF1 and each stage's F1 are in per cent, pooled over folds.")
    if any(len(row.runs) > 1 for row in section.rows):
        notes.append("Scores are means over seeds; the epochs are those of one seed.")
    if len(section.groups) > 1:
        notes.append("Rows of different groups are not comparable.")
    notes += on_marks(section.rows)
    for group in section.groups:
        notes += [section.label(group) + note for note in on_group(group)]
    return notes


def on_marks(rows: Iterable[Row]) -> list[str]:
    present = {mark for row in rows for mark in row.marks}
    return [f"{name}: {mark.meaning}" for name, mark in MARKS.items() if name in present]


def on_intervals(section: Section) -> list[str]:
    notes = ["95 % intervals, which allow for other subjects, other trained folds and other seeds."]
    if any(len(row.runs) > 1 for row in section.rows):
        notes.append("SD: the standard deviation over seeds.")
    return notes + on_shortages(section.rows)


def on_daggers(groups: Iterable[Group]) -> list[str]:
    if not any(len(group.rows) > 1 and group.may_be_best for group in groups):
        return []
    return [f"{DAGGER} may be the best of its group in kappa, by Hsu's test at 95 %."]


def on_set(challenges: Sequence[Pair[Any]]) -> list[str]:
    return [
        "Each row stands against the one that is most surely ahead of it, in the mean of the "
        "subjects' kappa. The p-values allow for all its rivals, and the intervals do not.",
        *_on_verdicts(challenges),
    ]


def on_pairs(shown: Mapping[Group, Sequence[Pair[Row]]]) -> list[str]:
    pairs, groups = (
        [pair for each in shown.values() for pair in each],
        [g for g in shown if shown[g]],
    )
    notes = [
        "Gain is the mean difference in the subjects' kappa, and r the rank-biserial correlation. "
        "The p-values, but not the intervals, have Holm's correction for a group's "
        f"{' or '.join(dict.fromkeys(str(len(g.contest.pairs)) for g in groups))} test(s)."
    ]
    if any(group.honest and group.against is None and len(group.rows) > 2 for group in groups):
        notes.append(
            "It takes more to show which of so many pairs differ than that a row is not the best. "
            "For a question of your own, name a row with --against."
        )
    if any(group.invited for group in groups):
        notes.append(
            "A row of another group was tested on the same epochs, but learnt from other things. "
            "A gain over it may be owed to those, and not to the model."
        )
    rows = [row for pair in pairs for row in (pair.first, pair.second)]
    return notes + _on_verdicts(pairs) + on_shortages(rows)


def _on_verdicts(pairs: Sequence[Pair[Any]]) -> list[str]:
    notes = []
    if any(pair.gain.negligible for pair in pairs):
        notes.append(f"Equivalent: the 90 % interval lies within {NEGLIGIBLE:g} of zero.")
    if any(pair.needs and not pair.gain.negligible for pair in pairs):
        notes.append(
            "An unproven gain may still be real. Needs says what to add first to "
            "find out: more subjects, more folds (--folds) or more seeds (--seed)."
        )
    return notes


def on_gains(contrasts: Iterable[Contrast]) -> list[str]:
    rows = [row for contrast in contrasts for row in (contrast.before, contrast.after)]
    return ["The interval is that of the gain in kappa.", *on_shortages(rows)]


def on_scorers(section: Section) -> list[str]:
    notes = [
        "The scorers' line is the ceiling: each scorer against the consensus of the others, "
        "averaged over scorers. Models are scored against the dataset's own stages.",
        "Weighted F1 is that of Guillot et al. (2020): epochs count by the consensus's share of "
        "the vote and stages by how common they are, and nights are averaged. It is not MF1.",
    ]
    if any(row.ceiling and row.ceiling["nights"] < len(row.runs[0].nights) for row in section.rows):
        notes.append("Nights without several scorers are left out of this table.")
    return notes


def duplicates(data: DataRecord) -> list[str]:
    return [f"{' and '.join(nights)} are one recording" for nights in data.duplicates]


def on_group(group: Group) -> list[str]:
    data, notes = group.rows[0].manifest.data, []
    if data.missing:
        notes.append(f"The data lacks {_listed(data.missing)}.")
    if data.duplicates:
        notes.append(f"{_listed(duplicates(data))}. Keep one of each, and run again.")
    for row in group.rows:
        if said := [*row.lacks, *remarks(row.manifest)]:
            notes.append(f"{group.names[row]}: {'; '.join(said)}.")
    if earlier := [group.names[row] for row in group.rows if group.has_earlier_shared_code(row)]:
        notes.append(f"{_listed(earlier)}: {EARLIER_SHARED_CODE}. Run again to rule that out.")
    for model, count in Counter(row.manifest.model for row in group.variants).items():
        model = group.renames.get(model, model)
        notes.append(f"{model} has {count} variants. {PICKING}. Use --sweep to choose.")
    return notes


def on_shortages(rows: Sequence[Row]) -> list[str]:
    notes = []
    enough = [row for row in rows if len(row.subjects) >= MIN_SUBJECTS]
    if len(enough) < len(rows):
        notes.append(
            f"Some rows have too few subjects to tell: {MIN_SUBJECTS} or more must be tested."
        )
    if any(len(row.runs) == 1 and row.luck.seed for row in enough):
        notes.append(
            "The folds of some rows cannot show how much seeds differ, so a standard deviation of "
            f"{ASSUMED_SEED_SD:g} is assumed. To measure it, run with --seed 0,1,2."
        )
    alone = [row for row in enough if len(set(row.folds)) == 1 and row.luck.training_set]
    if any(row.manifest.cross_validated for row in alone):
        notes.append(
            "One fold cannot show how much folds differ, so a standard deviation of "
            f"{ASSUMED_FOLD_SD:g} is assumed. To measure it, finish the other folds."
        )
    if any(row.manifest.trained_on for row in alone):
        notes.append(
            "One choice of training subjects cannot show how much others would differ, so a "
            f"standard deviation of {ASSUMED_FOLD_SD:g} is assumed. With few, it is likely more."
        )
    if any(row.manifest.trained_on and not row.luck.training_set for row in enough):
        notes.append("A row trained on all of another dataset is judged for that training set.")
    if any(row.judged_as_it_is for row in enough):
        notes.append(
            "Existing weights, imported predictions and one seed without folds are judged as they "
            f"are. Training them again can move kappa by {ASSUMED_SEED_SD:g} and more."
        )
    return notes


def _listed(items: Sequence[str]) -> str:
    rest = [f"and {len(items) - MOST_LISTED} more"] if len(items) > MOST_LISTED else []
    return "; ".join([*items[:MOST_LISTED], *rest])
