"""What the rows of a group are called: the model, and whatever tells it from the others."""

from collections.abc import Mapping, Sequence
from os.path import commonpath
from typing import NamedTuple

from hypnobench.benchmark.store.identity import code_key
from hypnobench.benchmark.store.manifest import Manifest, WeightsRecord
from hypnobench.benchmark.tables.marks import MARKS
from hypnobench.benchmark.tables.rows import Row

Named = dict[Row, str]
"""Rows with their names, in the table's order."""
Renames = Mapping[str, str]
"""From the name of a model, a row or a dataset to what the user wants it called."""


class Name(NamedTuple):
    model: str
    details: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()
    """Those that make no group of their own."""

    def __str__(self) -> str:
        words = self.details + self.marks
        return f"{self.model} ({', '.join(words)})" if words else self.model

    @property
    def unmarked(self) -> str:
        return str(self._replace(marks=()))

    def renamed(self, renames: Renames) -> "Name":
        """As a whole, or else in its model's name. The marks stay."""
        if whole := renames.get(str(self)) or renames.get(self.unmarked):
            return Name(whole, (), self.marks)
        return self._replace(model=renames.get(self.model, self.model))


def names_of(rows: Sequence[Row]) -> dict[Row, Name]:
    names = {
        row: Name(
            row.manifest.model,
            tuple(_details(row, rows)),
            tuple(mark for mark in row.marks if not MARKS[mark].divides),
        )
        for row in rows
    }

    def told_apart(row: Row, name: Name) -> Name:
        namesakes = [other for other in rows if names[other].unmarked == name.unmarked]
        last = [_last_resort(row, namesakes)] if len(namesakes) > 1 else []
        return name._replace(details=(*name.details, *last))

    return {row: told_apart(row, name) for row, name in names.items()}


def short_code(row: Row) -> str:
    return code_key(row.manifest)[:6]


def _details(row: Row, rows: Sequence[Row]) -> list[str]:
    manifest, details = row.manifest, []
    kin = [other.manifest for other in rows if other.manifest.model == manifest.model]
    if manifest.recipe and {other.manifest.recipe for other in rows} - {manifest.recipe, ""}:
        details.append(manifest.recipe)
    if manifest.weights and (manifest.weights.name != manifest.model or len(kin) > 1):
        details.append(f"weights {_name(manifest.weights, kin)}")
    if manifest.init:
        details.append(f"from {_name(manifest.init, kin)}")
    details += [f"{key}={value}" for key, value in manifest.choices.items()]
    if len({code_key(other) for other in kin}) > 1:
        details.append(f"code {short_code(row)}")
    return details


def _name(weights: WeightsRecord, kin: Sequence[Manifest]) -> str:
    """With their digest if other weights have that name too."""
    records = filter(None, (other.weights or other.init for other in kin))
    if len({each.digest for each in records if each.name == weights.name}) > 1:
        return f"{weights.name} {weights.digest[:6]}"
    return weights.name


def _last_resort(row: Row, namesakes: Sequence[Row]) -> str:
    """Its seeds if no other row has them, or else its folder, from where the paths part."""
    seeds = [seed for other in namesakes for seed in other.seeds]
    if len(set(seeds)) == len(seeds):
        return f"seed {','.join(map(str, row.seeds))}"
    folders = {other: other.runs[0].path.absolute() for other in namesakes}
    root = commonpath([folder.parent for folder in folders.values()])
    places = {other: folder.relative_to(root) for other, folder in folders.items()}
    tops = [place.parts[0] for place in places.values()]
    top = places[row].parts[0]
    return f"in {top if tops.count(top) == 1 else places[row].as_posix()}"
