"""bench inspect, datasets, download and cache."""

from pathlib import Path

from hypnobench import datasets as library
from hypnobench.benchmark.cli.options import Data, Json, show
from hypnobench.datasets.common.amounts import size_in_words


def inspect(file: Path | None = None, /, *, source: Data = Data(), as_json: Json = False) -> None:
    """Check data before training: how each file was understood, the counts, and every warning."""
    from hypnobench.datasets.inspection import label_files, nights

    if file is None:
        dataset = library.load(**vars(source), verbose=True)
        show(nights.summary(dataset) if as_json else nights.describe(dataset))
    else:
        hypnogram = label_files.read_labels(file, **vars(source))
        show(label_files.summary(hypnogram) if as_json else label_files.describe(hypnogram))


def datasets(*, data: Path | None = None, as_json: Json = False) -> None:
    """List every corpus: its size, how to get it, and whether a copy is here."""
    from hypnobench.datasets.inspection import corpora

    show(corpora.summary(data) if as_json else corpora.describe(data))


def download(dataset: str, /, *, data: Path | None = None, mirror: list[str] | None = None) -> None:
    """Fetch an open corpus and verify it, or go on with an interrupted download."""
    folder = library.download(dataset, data=data, mirrors=mirror)
    print(f"{dataset} is complete and verified in {folder}")


def cache(*, clear: bool = False, as_json: Json = False) -> None:
    """Show where prepared nights are kept, and how much room they take."""
    usage = library.cache_usage(clear=clear)
    told = f"{usage['nights']:,} prepared nights, {size_in_words(usage['bytes'])}"
    told = f"removed {told}" if clear else told
    show(usage if as_json else f"{usage['folder']}: {told}")


COMMANDS = (datasets, download, inspect, cache)
