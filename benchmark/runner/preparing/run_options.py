"""The options of a run, shared by the command line and by Python."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self, get_args

from hypnobench.benchmark.protocol.sides import SelectOn, Split
from hypnobench.benchmark.runner.preparing.data_options import dataset_of
from hypnobench.benchmark.store.files import RESULTS
from hypnobench.datasets.common.errors import InputError, unknown
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.dataset import Dataset
from hypnobench.models.pretrained.named import Weights

Numbers = int | str | Sequence[int]
LARGEST_SEED = 2**32 - 1
MOST_SUBJECTS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Each is the flag of `bench run` of the same name; `changes` is --set."""

    recipe: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    sweep: Mapping[str, Any] = field(default_factory=dict)
    folds: int | None = None
    fold: Numbers | None = None
    seed: Numbers = 0
    split: Split = "subject"
    select_on: SelectOn = "validation"
    device: str = "auto"
    jobs: int = 1
    threads: int | None = None
    scheduler: str | None = None
    results: Path | str = RESULTS
    tensorboard: Path | str | None = None
    init: Weights | None = None
    train_subjects: Numbers | None = None
    test_dataset: Dataset | str | None = None
    test_data: Path | str | None = None
    test_channel: str | None = None
    test_wake: int | str | None = None
    test_name: str | None = None
    test_stage_codes: str | None = None
    test_stage_column: str | None = None
    test_label_seconds: float | None = None

    def __post_init__(self) -> None:
        for flag, least in {"folds": 2, "jobs": 1, "threads": 1}.items():
            if (value := getattr(self, flag)) is not None and value < least:
                raise InputError(f"--{flag} {value}: it must be {least} or more.")
        if self.split not in get_args(Split):
            raise unknown("split", self.split, get_args(Split))
        if self.select_on not in get_args(SelectOn):
            raise unknown("side to select on", self.select_on, get_args(SelectOn))
        if self.scheduler and self.jobs > 1:
            raise InputError("With --scheduler, Dask's workers set the pace. Leave out --jobs.")
        if self.train_subjects is not None and self.split != "subject":
            raise InputError("--train-subjects needs folds by subject. Leave out --split.")
        for key in self.sweep.keys() & self.changes.keys():
            raise InputError(f"{key} is in both --set and --sweep. Leave one out.")
        if self.tensorboard is not None:
            require_extra("tensorboard", "tensorboard")
        if self.test_side:
            self._check_test_side()

    @classmethod
    def with_data(
        cls, dataset: Dataset | str | None, given: Mapping[str, Any]
    ) -> tuple[Dataset, Self]:
        """From the keyword arguments of a Python call, among which are those that load the data."""
        own = [each.name for each in fields(cls)]
        options = cls(**{key: value for key, value in given.items() if key in own})
        return dataset_of(dataset, given, own), options

    @property
    def test_side(self) -> dict[str, Any]:
        """The arguments of `datasets.load` that were given for another dataset to test on."""
        given = {key: value for key, value in vars(self).items() if value is not None}
        return {k.removeprefix("test_"): v for k, v in given.items() if k.startswith("test_")}

    def training_sizes(self) -> Sequence[int | None]:
        if self.train_subjects is None:
            return [None]
        return _whole_numbers("--train-subjects", self.train_subjects, MOST_SUBJECTS, smallest=1)

    def seeds(self) -> list[int]:
        return _whole_numbers("--seed", self.seed, LARGEST_SEED)

    def chosen_folds(self, count: int) -> list[int]:
        return _whole_numbers("--fold", range(count) if self.fold is None else self.fold, count - 1)

    def _check_test_side(self) -> None:
        flags = [f"--test-{key.replace('_', '-')}" for key in self.test_side if key != "dataset"]
        if self.test_dataset is None and self.test_data is None:
            raise InputError(
                f"{flags[0]} belongs to other data. Add --test-dataset or --test-data."
            )
        if isinstance(self.test_dataset, Dataset) and flags:
            raise InputError(
                f"{flags[0]}: the test dataset is loaded already. Give that to `load`."
            )
        if self.folds is not None or self.split != "subject":
            raise InputError(
                "A run that tests on other data has no folds. Leave out --folds and --split."
            )


def _whole_numbers(flag: str, given: Numbers, largest: int, smallest: int = 0) -> list[int]:
    text = given if isinstance(given, str) else None
    if text is None:
        text = ",".join(map(str, given)) if isinstance(given, Iterable) else str(given)
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() and smallest <= int(word) <= largest for word in words):
        raise InputError(
            f"{flag} {text}: give whole numbers from {smallest} to {largest}, "
            f"like {smallest} or {smallest},{smallest + 1}."
        )
    return list(dict.fromkeys(map(int, words)))
