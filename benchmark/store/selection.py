"""Choosing stored runs by their model and their dataset."""

from collections.abc import Iterable
from pathlib import Path

from hypnobench.benchmark.store.files import Run
from hypnobench.datasets.catalogue import canonical_name
from hypnobench.datasets.common.errors import InputError, unknown

Names = str | Iterable[str] | None
"""One name, several with commas, or a list. None is all."""


def chosen(
    runs: list[Run], model: Names, dataset: Names, published: Iterable[str] = ()
) -> list[Run]:
    """`published` are further datasets that may be named, although they have no runs."""
    stored = {run.manifest.model for run in runs}
    models = [model_name(name, stored) for name in names_in(model)]
    datasets = datasets_in(dataset)
    tested = {run.manifest.data.name for run in runs}
    for kind, asked, known in (
        ("model", models, stored),
        ("dataset", datasets, {*tested, *published}),
    ):
        for name in asked:
            if name not in known:
                raise unknown(f"{kind} among the stored runs", name, known)
    found = [
        run
        for run in runs
        if (not models or run.manifest.model in models)
        and (not datasets or run.manifest.data.name in datasets)
    ]
    if not found and models:
        raise InputError(f"{', '.join(models)} has no run on {', '.join(datasets)}.")
    return found


def names_in(names: Names) -> list[str]:
    given = [names] if isinstance(names, str) else names or []
    return [name.strip() for each in given for name in str(each).split(",") if name.strip()]


def datasets_in(names: Names) -> list[str]:
    return list(map(canonical_name, names_in(names)))


def model_name(name: str, stored: set[str]) -> str:
    """A model that was run from a file may be named by that file here too."""
    return Path(name).stem if name.endswith(".py") and name not in stored else name
