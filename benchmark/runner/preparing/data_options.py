"""The data flags of the command line, as keyword arguments in Python."""

from collections.abc import Collection, Mapping
from typing import Any

from hypnobench.datasets.catalogue import load
from hypnobench.datasets.common.errors import InputError, unknown
from hypnobench.datasets.dataset import Dataset

DATA_OPTIONS = ("data", "channel", "wake", "stage_codes", "stage_column", "label_seconds", "name")


def dataset_of(
    dataset: Dataset | str | None, options: Mapping[str, Any], others: Collection[str] = ()
) -> Dataset:
    """Loaded with those of `options` that describe data. The rest must be among `others`."""
    for key in options:
        if key == "set":
            raise InputError('In Python, --set is `changes`, like changes={"passes": 3}.')
        if key not in (known := [*DATA_OPTIONS, *others]):
            raise unknown("option", key, known)
    given = {key: options[key] for key in DATA_OPTIONS if options.get(key) is not None}
    if not isinstance(dataset, Dataset):
        return load(dataset, **given)
    if given:
        raise InputError(
            f"{next(iter(given))}: the dataset is loaded already. Give that to `load`."
        )
    return dataset
