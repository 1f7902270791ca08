"""bench inspect, datasets, download and cache."""

import json
from itertools import islice
from pathlib import Path

from hypnobench import datasets as library
from hypnobench.benchmark.cli.options import Data, Json
from hypnobench.benchmark.running.amounts import size_in_words


def inspect(
    file: Path | None = None,
    /,
    *,
    source: Data = Data(),  # noqa: B008
    as_json: Json = False,
) -> None:
    """Check data before training: how each file was understood, the counts, and every warning.

    Parameters
    ----------
    file
        One label file, in place of a dataset.
    as_json
        Print JSON.
    """
    from hypnobench.datasets.inspection import labels, nights

    if file is None:
        dataset = library.load(**vars(source), verbose=True)
        _show(nights.summary(dataset) if as_json else nights.describe(dataset))
    else:
        hypnogram = labels.read_labels(file, **vars(source))
        _show(labels.summary(hypnogram) if as_json else labels.describe(hypnogram))


def datasets(*, data: Path | None = None, as_json: Json = False) -> None:
    """List every corpus: its size, how to get it, and whether a copy is here.

    Parameters
    ----------
    data
        The folder to look for copies in, in place of your user data folder.
    as_json
        Print JSON.
    """
    from hypnobench.datasets.inspection import corpora

    _show(corpora.summary(data) if as_json else corpora.describe(data))


def download(dataset: str, /, *, data: Path | None = None, mirror: list[str] | None = None) -> None:
    """Fetch an open corpus and verify it, or go on with an interrupted download.

    Parameters
    ----------
    dataset
        A name from `bench datasets`, which also gives the sizes.
    data
        The folder to fill, in place of your user data folder.
    mirror
        An address to use in place of the publisher's. Repeat it to give a fallback.
    """
    folder = library.download(dataset, data=data, mirrors=mirror)
    print(f"{dataset} is complete and verified in {folder}")


def cache(*, clear: bool = False, as_json: Json = False) -> None:
    """Show where prepared nights are kept, and how much room they take.

    Parameters
    ----------
    clear
        Remove them, which stops any run that is going. They are made again when needed.
    as_json
        Print JSON.
    """
    usage = library.cache_usage(clear=clear)
    told = f"{usage['nights']:,} prepared nights, {size_in_words(usage['bytes'])}"
    told = f"removed {told}" if clear else told
    _show(usage if as_json else f"{usage['folder']}: {told}")


def _show(result: object) -> None:
    """Text as it is, and anything else as JSON, which is written piece by piece to save memory."""
    if isinstance(result, str):
        print(result)
    else:
        pieces = json.JSONEncoder(indent=2).iterencode(result)
        while text := "".join(islice(pieces, 10_000)):
            print(text, end="")
        print()


COMMANDS = (datasets, download, inspect, cache)
