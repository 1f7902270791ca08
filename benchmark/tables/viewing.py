"""What the user asked to see of the stored runs: which, against what, and under what names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hypnobench.benchmark.store.files import RESULTS, Run, read_runs
from hypnobench.benchmark.store.selection import Names, chosen, datasets_in, model_name
from hypnobench.benchmark.tables.groups import Group, Section, sections_of
from hypnobench.benchmark.tables.names import Name, Renames
from hypnobench.benchmark.tables.published import all_published, with_published
from hypnobench.benchmark.tables.rows import Row
from hypnobench.datasets.common.errors import InputError, listed, unknown


def read_sections(
    results: Path | str,
    published: bool = False,
    *,
    model: Names = None,
    dataset: Names = None,
    against: str | None = None,
    rename: Renames | None = None,
) -> list[Section]:
    stored, folder = read_runs(results), Path(results).expanduser()
    # The papers' figures need no runs, but a misspelt folder must not pass for an empty one.
    if not stored and not (published and (folder.is_dir() or folder == RESULTS)):
        raise InputError(
            f"There are no runs in {results}. Make one with `bench run --model NAME`, "
            "or name another folder with --results."
        )
    runs = chosen(stored, model, dataset, [e.dataset for e in all_published() if published])
    left_out = _left_out(stored, runs)
    sections = [replace(s, left_out=left_out) for s in sections_of(runs)]
    if published:
        wanted = datasets_in(dataset)
        sections = [s for s in with_published(sections) if not wanted or s.dataset in wanted]
    if rename:
        sections = _renamed(sections, rename)
    return sections if against is None else _tested_against(sections, against)


def _left_out(stored: Sequence[Run], shown: Sequence[Run]) -> str:
    datasets = {run.manifest.data.name for run in shown}
    hidden = [run.manifest for run in set(stored) - set(shown)]
    names = {
        "model(s)": {each.model for each in hidden if each.data.name in datasets},
        "dataset(s)": {each.data.name for each in hidden} - datasets,
    }
    parts = [f"the {kind} {listed(sorted(each))}" for kind, each in names.items() if each]
    return f"This leaves out the stored runs of {', and of '.join(parts)}." if parts else ""


def _renamed(sections: Sequence[Section], renames: Renames) -> list[Section]:
    names = [name for s in sections for group in s.groups for name in group.naming.values()]
    known = {text for name in names for text in _spellings(name)}
    known |= {text for section in sections for text in (section.dataset, section.channel)}
    for old, new in renames.items():
        if old not in known:
            raise unknown("name to --rename", old, known)
        if not new.strip():
            raise InputError(f"--rename {old}=: give the new name after the equals sign.")
    renamed = [
        replace(s, renames=renames, groups=tuple(replace(g, renames=renames) for g in s.groups))
        for s in sections
    ]
    for group in (group for section in renamed for group in section.groups):
        counts = Counter(name.renamed(renames).unmarked for name in group.naming.values())
        if twice := [name for name, count in counts.items() if count > 1]:
            raise InputError(f"--rename would call two rows {twice[0]!r}. Give each its own name.")
    return renamed


def _tested_against(sections: Sequence[Section], name: str) -> list[Section]:
    """A group that has no such row keeps the tests of all its pairs."""
    groups = [(s, group) for s in sections for group in s.groups if group.ranked]
    name = model_name(name, {row.manifest.model for _, group in groups for row in group.rows})
    named = {group: _named(name, group, section) for section, group in groups}
    if not any(named.values()):
        raise unknown("row to test --against", name, {n for g in named for n in g.names.values()})
    return [
        replace(s, groups=tuple(replace(g, against=named.get(g)) for g in s.groups))
        for s in sections
    ]


def _named(name: str, group: Group, section: Section) -> Row | None:
    """A whole name goes before a model's, and the group's own rows before those of others."""
    for rows in (group.rows, group.guests, group.invited):
        names = {row: section.group_of(row).naming[row] for row in rows}
        both = {row: (each, each.renamed(group.renames)) for row, each in names.items()}
        whole = [row for row in rows if any(name in (str(n), n.unmarked) for n in both[row])]
        found = whole or [row for row in rows if any(name == n.model for n in both[row])]
        if len(found) == 1:
            return found[0]
        if found and rows is group.rows:
            choices = ", ".join(repr(group.names[row]) for row in found)
            raise InputError(f"--against {name} could mean several rows. Choose from: {choices}.")
    return None


def _spellings(name: Name) -> set[str]:
    return {name.model, name.unmarked, str(name)}
