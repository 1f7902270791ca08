"""What the rows of a group are called: the model, and whatever tells it from the others."""

from collections.abc import Sequence
from os.path import commonpath

from hypnobench.benchmark.store.identity import code_key
from hypnobench.benchmark.store.manifest import Manifest, WeightsRecord
from hypnobench.benchmark.tables.marks import MARKS
from hypnobench.benchmark.tables.rows import Row

Named = dict[Row, str]
"""Rows with their names, in the table's order."""


def names_of(rows: Sequence[Row]) -> Named:
    details = {row: _details(row, rows) for row in rows}
    names = {}
    for row in rows:
        model = row.manifest.model
        namesakes = [r for r in rows if r.manifest.model == model and details[r] == details[row]]
        words = details[row] + ([_last_resort(row, namesakes)] if len(namesakes) > 1 else [])
        names[row] = f"{model} ({', '.join(words)})" if words else model
    return names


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
    details += [mark for mark in row.marks if not MARKS[mark].divides]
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
