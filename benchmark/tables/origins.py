"""In words: what a row learnt from, and who was kept out of it."""

from hypnobench.benchmark.store.manifest import DataRecord, Manifest, WeightsRecord, first_few
from hypnobench.benchmark.tables.names import Renames


def origin(manifest: Manifest, renames: Renames | None = None) -> str:
    if manifest.imported:
        return "imported"
    if manifest.weights:
        return f"trained on {_schools(manifest.weights)}"
    if manifest.trained_on:
        return f"trained on {place(manifest.trained_on, renames)}"
    return "cross-validated"


def trained_on(manifest: Manifest) -> str | None:
    """The name of the dataset that it learnt from last."""
    if manifest.weights:
        return manifest.weights.datasets[-1] if manifest.weights.datasets else None
    return None if manifest.imported else (manifest.trained_on or manifest.data).name


def place(data: DataRecord, renames: Renames | None = None) -> str:
    parts = dict.fromkeys((data.name, data.channel))
    return ", ".join((renames or {}).get(part, part) for part in parts)


def remarks(manifest: Manifest) -> list[str]:
    """What a table has to say of one row."""
    overlap, said = manifest.overlap, []
    if manifest.weights:
        said.append(origin(manifest))
    if manifest.init:
        said.append(f"started from weights trained on {_schools(manifest.init)}")
    if manifest.trained_on and manifest.trained_on.missing:
        said.append(f"the training data lacks {len(manifest.trained_on.missing)} night(s)")
    if manifest.imported and manifest.imported.missing_epochs:
        said.append(manifest.imported.lack)
    for subjects, fate in (
        (overlap.not_tested, "seen in training, and so not tested"),
        (overlap.not_trained_on, "in the test data too, and so not trained on"),
        (overlap.seen, "tested, though the first weights had seen them"),
        (overlap.shared_ids, "named alike on both sides"),
    ):
        if subjects:
            said.append(f"{len(subjects):,} subject(s) {fate} ({first_few(subjects)})")
    return said


def _schools(weights: WeightsRecord) -> str:
    datasets = ", then ".join(weights.datasets) or "nothing"
    known = weights.channel and weights.channel not in weights.datasets
    return f"{datasets}, {weights.channel}" if known else datasets
