"""Every dataset that can be named, and whether a copy is here."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from hypnobench.datasets.catalogue import DATASETS, corpus_named
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.corpora import simulated
from hypnobench.datasets.corpora.simulated_wide import population as wide
from hypnobench.datasets.inspection.counts import aligned
from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import data_home
from hypnobench.datasets.loading.listing import files_in

COLUMNS = (
    "name title subjects nights gigabytes access here nights_here channel folds scorers cohort "
    "licence citation homepage"
)
SIMULATED_NIGHTS = simulated.SUBJECTS * simulated.NIGHTS
SIMULATED = {
    "title": "Made-up sleep, for trying the suite",
    "subjects": simulated.SUBJECTS,
    "nights": SIMULATED_NIGHTS,
    "access": "built in",
    "here": True,
    "nights_here": SIMULATED_NIGHTS,
    "channel": simulated.CHANNEL,
    "folds": simulated.FOLDS,
    "cohort": "simulated",
}
WIDE = SIMULATED | {
    "title": "Made-up sleep of every kind; simulated-wide-N has N people",
    **dict.fromkeys(("subjects", "nights", "nights_here"), wide.PEOPLE),
    "channel": wide.CHANNEL,
    "folds": wide.FOLDS,
    "cohort": wide.NAME,
}
MADE_UP = {"simulated": SIMULATED, wide.NAME: WIDE}


def available(*, data: Path | str | None = None) -> pd.DataFrame:
    """One row for each dataset. Copies are looked for in `data`, or else in the data folder."""
    return pd.DataFrame(summary(data)).convert_dtypes()


def summary(data: Path | str | None = None) -> list[dict[str, Any]]:
    """The JSON of `bench datasets`. Files are counted by their names, and are not opened."""
    folder = None if data is None else Path(data).expanduser()
    return [dict.fromkeys(COLUMNS.split()) | row for row in _rows(folder)]


def describe(data: Path | None = None) -> str:
    """The text of `bench datasets`."""
    rows = [["dataset", "access", "here", "channel", "subjects", "nights", "GB"]]
    for row in summary(data):
        some = f"{row['nights_here']:,} nights" if row["here"] else "no"
        here = "yes" if row["here"] and row["nights_here"] >= row["nights"] else some
        sizes = (row[key] for key in ("subjects", "nights", "gigabytes"))
        rows.append(
            [row["name"], row["access"], "" if row["here"] is None else here, row["channel"] or ""]
            + ["" if size is None else f"{size:,g}" for size in sizes]
        )
    return (
        f"{aligned(rows, text_columns=4)}\n\nCopies were looked for in {data or data_home()}. "
        "`bench download NAME` fetches an open corpus, and says where to get any other."
    )


def _rows(data: Path | None) -> Iterator[dict[str, Any]]:
    listing = cache(files_in)
    if data:
        listing(data)  # which refuses a folder that is not there
    for name in DATASETS.entries:
        if name not in DATASETS.builtin:
            yield {"name": name, "access": "plug-in"}
        elif name in MADE_UP:
            yield {"name": name} | MADE_UP[name]
        elif corpus := corpus_named(name):
            nights, folders = 0, filter(Path.exists, corpus.folders(data))
            with suppress(InputError):  # files that may be another corpus's
                nights = len(corpus.find([file for f in folders for file in listing(f)]).nights)
            yield _facts(corpus) | {"here": nights > 0, "nights_here": nights}


def _facts(corpus: Corpus) -> dict[str, Any]:
    access = "open" if corpus.source else "apply" if corpus.apply else "open, by hand"
    facts = {name: value for name, value in vars(corpus).items() if name in COLUMNS.split()}
    return facts | {"access": access, "scorers": len(corpus.layout.scorers) or None}
