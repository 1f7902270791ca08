"""Train-by-test matrices: one model, trained on each dataset and tested on each."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hypnobench.benchmark.store.manifest import DataRecord, Manifest
from hypnobench.benchmark.tables.groups import Section
from hypnobench.benchmark.tables.marks import doubts
from hypnobench.benchmark.tables.names import Name, Renames
from hypnobench.benchmark.tables.origins import place
from hypnobench.benchmark.tables.rows import Row


class Side(NamedTuple):
    """A line or a column of a matrix."""

    name: str
    fingerprint: str = ""
    recipe: str = ""

    @classmethod
    def of(cls, data: DataRecord, renames: Renames, recipe: str = "") -> "Side":
        return cls(place(data, renames), data.fingerprint, recipe)


@dataclass(frozen=True, eq=False)
class Matrix:
    name: str
    cells: dict[tuple[Side, Side], Row]
    """By what was trained on and what was tested. Where they are the same, by cross-validation."""

    @property
    def trained(self) -> dict[Side, str]:
        return labelled(trained for trained, _ in self.cells)

    @property
    def tested(self) -> dict[Side, str]:
        return labelled(tested for _, tested in self.cells)


def matrices_of(sections: Sequence[Section]) -> list[Matrix]:
    """One for each model that was tested on other data than it learnt from."""
    rows = [
        row
        for section in sections
        for group in section.groups
        if group.ranked
        for row in group.rows
    ]
    cells: dict[tuple[str, str], dict[tuple[Side, Side], Row]] = defaultdict(dict)
    # Where two rows have one place, it goes to that which can be trusted further.
    newest_first = sorted(filter(_has_a_place, rows), key=lambda row: row.asked, reverse=True)
    for row in sorted(newest_first, key=lambda row: doubts(row.marks)):
        manifest, renames = row.manifest, sections[0].renames
        sides = _trained(manifest, renames), Side.of(manifest.data, renames)
        cells[_name(manifest, renames), manifest.code].setdefault(sides, row)
    shown = sorted(
        model
        for model in cells
        if not all(r.manifest.cross_validated for r in cells[model].values())
    )
    names = Counter(name for name, _ in shown)
    return [
        Matrix(f"{name}, code {code[:6]}" if names[name] > 1 else name, cells[name, code])
        for name, code in shown
    ]


def _has_a_place(row: Row) -> bool:
    manifest = row.manifest
    shortcut = manifest.split != "subject" or manifest.select_on == "test"
    return not (manifest.imported or manifest.train_subjects or shortcut)


def _name(manifest: Manifest, renames: Renames) -> str:
    details = [f"{key}={value}" for key, value in manifest.choices.items()]
    details += [f"from {manifest.init.name} {manifest.init.digest[:6]}"] if manifest.init else []
    return str(Name(manifest.model, tuple(details)).renamed(renames))


def _trained(manifest: Manifest, renames: Renames) -> Side:
    if weights := manifest.weights:
        return Side(f"{', then '.join(weights.datasets)} (weights {weights.name})", weights.digest)
    return Side.of(manifest.trained_on or manifest.data, renames, manifest.recipe)


def labelled(sides: Iterable[Side]) -> dict[Side, str]:
    """In order, each by its name and by whatever tells it from the others."""
    sides = sorted(set(sides))
    recipes = {side.recipe for side in sides} - {""}
    labels = {}
    for side in sides:
        words = [side.name]
        if len({other.fingerprint for other in sides if other.name == side.name}) > 1:
            words.append(side.fingerprint[:6])
        if side.recipe and len(recipes) > 1:
            words.append(f"{side.recipe} recipe")
        labels[side] = ", ".join(words)
    return labels
