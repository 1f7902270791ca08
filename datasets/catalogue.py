"""Datasets by name."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.registry import Registry
from hypnobench.datasets.dataset import Dataset, Wake
from hypnobench.datasets.hypnograms.hints import parse_step
from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.options import Options
from hypnobench.datasets.night import Night

log = logging.getLogger(__name__)
MOST_WARNINGS = 8
LONGEST_NAME = 60


Loader = Callable[[Options], Dataset | Iterable[Night]]
L = TypeVar("L", bound=Loader)

# Each corpus is the constant of its name, like MASS_SS1, in its module of corpora/.
CORPORA = {
    "sleep_edf": "sleep-edf-13 sleep-edf-18 sleep-edf-st",
    "mass": "mass-ss1 mass-ss2 mass-ss3 mass-ss4 mass-ss5",
    "hmc": "hmc",
    "ucd": "ucd",
    "isruc": "isruc-1 isruc-2 isruc-3",
    "dod": "dod-h dod-o",
    "boas": "boas",
    "physionet_2018": "physionet-2018",
    "cap": "cap",
    "nsrr": "shhs-1 shhs-2 mesa mros cfs ccshs sof chat abc homepap",
}
PACKAGE = "hypnobench.datasets.corpora"
DATASETS = Registry[Loader](
    "dataset",
    {
        "simulated": f"{PACKAGE}.simulated:load",
        "simulated-wide": f"{PACKAGE}.simulated_wide.population:load",
        "folder": f"{PACKAGE}.folder:load",
    }
    | {
        name: f"{PACKAGE}.{module}:{name.upper().replace('-', '_')}"
        for module, names in CORPORA.items()
        for name in names.split()
    },
)
# Papers name these two by their year or by their number of subjects.
ALIASES = {"sleep-edf-20": "sleep-edf-13", "sleep-edf-78": "sleep-edf-18"}
SIZED = re.compile(r"(simulated-wide)-([1-9][0-9]*)")  # with so many people


def canonical_name(dataset: str) -> str:
    """The name that runs are stored under. A dataset registered under an alias keeps its name."""
    return dataset if dataset in DATASETS.entries else ALIASES.get(dataset, dataset)


def register(name: str) -> Callable[[L], L]:
    """Make a dataset of a function that takes `Options` and gives nights, or a `Dataset`."""

    def add(loader: L) -> L:
        DATASETS.add(name, loader)
        return loader

    return add


def load(
    dataset: str | None = None,
    *,
    data: Path | str | None = None,
    channel: str | None = None,
    wake: int | str | None = None,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | str | None = None,
    name: str | None = None,
    verbose: bool = False,
) -> Dataset:
    """Prepare a dataset, or find it in the cache. `data` alone means a folder of your own.

    `name` is what such a folder is called in runs, tables and weights. The first few warnings are
    logged, or all of them if `verbose`.
    """
    dataset = canonical_name(dataset or ("simulated" if data is None else "folder"))
    name = dataset if name is None else _own_name(name, dataset)
    options = Options(
        data=None if data is None else Path(data).expanduser(),
        channel=channel,
        wake=_minutes(wake),
        stage_codes=stage_codes,
        stage_column=stage_column,
        label_seconds=parse_step(label_seconds),
    )
    found = loader_of(dataset)(options)
    loaded = found if isinstance(found, Dataset) else Dataset.from_nights(found, name=name)
    if options.wake is not None and loaded.wake == "all":
        loaded = loaded.trimmed(options.wake)
    shown = loaded.warnings if verbose else loaded.warnings[:MOST_WARNINGS]
    for warning in shown:
        log.warning(warning)
    if more := len(loaded.warnings) - len(shown):
        log.warning(f"{more} more about the data: `bench inspect` lists them all.")
    given = {key: str(value) for key, value in vars(options).items() if value and key != "wake"}
    if name != dataset:
        given |= {"dataset": dataset, "name": name}
    return replace(loaded, name=name, arguments=given)


def fits_a_table(name: str) -> bool:
    """Whether a name that a user chose can label a row, and stand in a list with commas."""
    return 0 < len(name) <= LONGEST_NAME and name.isprintable() and "," not in name


def loader_of(dataset: str) -> Loader:
    if sized := SIZED.fullmatch(dataset):
        return partial(DATASETS.get(sized[1]), people=int(sized[2]))  # type: ignore[call-arg]
    return DATASETS.get(dataset)


def corpus_named(name: str) -> Corpus | None:
    """None for a dataset that is not made of facts, like `simulated` or a plug-in."""
    loader = loader_of(canonical_name(name))
    return loader if isinstance(loader, Corpus) else None


def _own_name(name: str, dataset: str) -> str:
    """A folder must not pass for a corpus, or its runs would stand beside the published figures."""
    name = name.strip()
    if dataset != "folder":
        raise InputError(f"--name is for a folder of your own, not for {dataset}. Leave it out.")
    if not fits_a_table(name):
        raise InputError(
            f"--name {name!r}: give 1 to {LONGEST_NAME} characters and no comma, like my-lab."
        )
    taken = canonical_name(name.lower()) in DATASETS.entries or SIZED.fullmatch(name.lower())
    if name != dataset and taken:
        raise InputError(
            f"--name {name} is the name of a dataset. Choose another, like my-{name}, "
            f"or load that dataset with --dataset {name.lower()}."
        )
    return name


def _minutes(wake: int | str | None) -> Wake | None:
    if wake is None:
        return None
    text = str(wake).strip().lower()
    if text == "all":
        return "all"
    if not text.isdecimal():
        raise InputError(f"--wake {wake}: give whole minutes, like 30, or all.")
    return int(text)
