"""Whose night a recording is, as far as names and BIDS's table of participants tell."""

import re
from pathlib import Path

from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.common.text import find_table, read_text, words
from hypnobench.datasets.loading.names import SLEEP_EDF, folded

PERSON = re.compile(r"pid|person|(person|patient|subject|individual) ?id")
# The NSRR's cohorts that saw people more than once: the cohort, the visit and the person.
NSRR_VISIT = re.compile(
    r"(shhs(?=[12]-)|mros(?=-visit)|(?:chat|abc)(?=-(?:baseline|followup|nonrandomized|month)))"
    r"[a-z\d-]+-([a-z]{0,2}\d{4,6})"
)
NOBODY = ("", "n a", "na", "nan", "none", "unknown")


class People:
    """Some studies, BOAS among them, call each night a participant and name the person apart."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.tables: dict[Path, dict[str, str]] = {}
        self.first_visits: dict[tuple[str, ...], str] = {}

    def subject_of(self, recording: Path) -> str | None:
        """`recording` is a path from the folder."""
        if match := SLEEP_EDF.match(recording.name):
            return match[1].upper()
        if match := NSRR_VISIT.fullmatch(recording.stem.lower()):
            return self.first_visits.setdefault(match.groups(), recording.stem)
        for part in reversed(recording.parts):
            if match := re.match(r"sub-[^\W_]+(?=$|[_.])", part):
                return self._persons(recording).get(folded(match[0]), match[0])
        return None

    def _persons(self, recording: Path) -> dict[str, str]:
        for parent in recording.parents:
            path = self.folder / parent / "participants.tsv"
            if path not in self.tables and (path.exists() or path.is_symlink()):
                self.tables[path] = read_participants(path)
            if path in self.tables:
                return self.tables[path]
        return {}


def read_participants(path: Path) -> dict[str, str]:
    """For each participant, the first that is the same person."""
    require_file(path, "the table of participants")
    table = find_table(path, read_text(path).split("\n"), lambda t: words(t) == "participant id")
    titles = [words(title) for title in table.titles] if table else []
    columns = [column for column, title in enumerate(titles) if PERSON.fullmatch(title)]
    if table is None or not columns:
        return {}
    rows = table.rows()
    names = [
        "sub-" + re.sub("(?i)^sub-", "", name) for name in rows[titles.index("participant id")]
    ]
    # A column that only renames the participants tells less than one that groups them.
    groupings = (_persons_of(names, rows.iloc[:, column].tolist()) for column in columns)
    return min(groupings, key=lambda persons: len(set(persons.values())))


def _persons_of(names: list[str], persons: list[str]) -> dict[str, str]:
    firsts: dict[str, str] = {}
    return {
        folded(name): name if words(person) in NOBODY else firsts.setdefault(folded(person), name)
        for name, person in sorted(zip(names, persons, strict=True))
    }
