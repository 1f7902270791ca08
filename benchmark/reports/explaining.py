"""Looking inside the weights of one fold, on that fold's test nights."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hypnobench.benchmark.reports import views
from hypnobench.benchmark.reports.drawing.style import add_title, save_both, styled
from hypnobench.benchmark.store.files import MANIFEST, RESULTS, Fold, Run, read_run, read_runs
from hypnobench.benchmark.tables.marks import marks_of
from hypnobench.datasets import Dataset, load
from hypnobench.datasets.common.errors import InputError, unknown
from hypnobench.datasets.night import Night
from hypnobench.models.contract import Model
from hypnobench.models.registry.catalogue import find
from hypnobench.models.stager import Stager

EXPLANATIONS = Path("report/explain")

KINDS = {
    "filters": ("First-layer filter activations", views.filters),
    "cells": ("LSTM cells", views.cells),
    "attention": ("Attention", views.attention),
}

log = logging.getLogger(__name__)


@styled()
def explain(
    run: Path | str | None = None,
    *,
    model: str | type[Model] | None = None,
    results: Path | str = RESULTS,
    fold: int | None = None,
    night: str | None = None,
    data: Path | str | Dataset | None = None,
    out: Path | str = EXPLANATIONS,
) -> list[Path]:
    """Draw each view that a run's model offers, as PNG and PDF, and give the PNGs' paths.

    Without `run`, it is the newest run of `model` under `results`. Filter activations are averaged
    over the fold's test nights and the other views show the first, unless `night` names one.
    `data` is needed only if the recordings have moved, or were never files.
    """
    stored = _find_run(run, model, results)
    chosen = _find_fold(stored, fold, night)
    stager = Stager.load(chosen.files.weights, model)
    nights = _test_nights(stored, chosen, night, data, stager.rate)
    first = stager.explain(nights[0].signal)
    if not first:
        raise InputError(
            f"{stored.manifest.model} offers no views of its inside. "
            "A model does so through its `explain` method; see docs/reports.md."
        )
    pooled = any(name.startswith("filters/") for name in first)
    others = nights[1:] if pooled else []
    seen = [first, *(stager.explain(other.signal) for other in others)]
    stages = [stager.predict(n.signal).argmax(1).astype(np.int8) for n in [nights[0], *others]]

    manifest, marks = stored.manifest, ", ".join(marks_of(stored))
    origin = f"{manifest.data.name}, {manifest.recipe} recipe, fold {chosen.files.index}"
    paths = []
    for name, view in first.items():
        kind, _, part = name.partition("/")
        if kind not in KINDS or view.ndim != 2 or len(view) != len(stages[0]):
            raise InputError(
                f"{manifest.model}: the view {name!r} of shape {view.shape} cannot be drawn. Name "
                f"it KIND/NAME with a kind among {', '.join(KINDS)}, and give a row an epoch."
            )
        title, draw = KINDS[kind]
        count = len(seen) if kind == "filters" else 1
        figure = draw(
            np.concatenate([each[name] for each in seen[:count]]), np.concatenate(stages[:count])
        )
        shown = f"{count} test nights" if count > 1 else f"night {nights[0].id}"
        subtitle = f"{origin}, {shown}" + (f" [{marks}]" if marks else "")
        add_title(figure, f"{title} of {manifest.model}: {part}", subtitle)
        stem = f"fold {chosen.files.index} {shown} {name}"
        paths.append(save_both(figure, Path(out).expanduser() / stored.path.resolve().name, stem))
    return paths


def _find_run(run: Path | str | None, model: str | type[Model] | None, results: Path | str) -> Run:
    if run is not None:
        run = Path(run).expanduser()
        if not (run / MANIFEST).is_file():
            raise InputError(f"{run} is not a run's folder. Name one, or use --model NAME.")
        return read_run(run)
    if model is None:
        raise InputError("Say what to explain: a run's folder, or --model NAME.")
    name, _ = find(model)
    runs = [each for each in read_runs(results) if each.manifest.model == name]
    if not runs:
        raise InputError(f"There is no run of {name} in {results}. Make one with `bench run`.")
    return max(runs, key=lambda each: (bool(_with_weights(each)), each.asked))


def _find_fold(run: Run, index: int | None, night: str | None) -> Fold:
    if run.manifest.fixed:
        raise InputError(f"{run.path} trained nothing, so it holds no weights. Name another run.")
    folds = _with_weights(run)
    if not folds:
        raise InputError(f"{run.path} holds no weights. Run it again in another --results folder.")
    if index is not None:
        if index not in folds:
            raise InputError(f"--fold {index}: {run.path} has weights for folds {list(folds)}.")
        folds = {index: folds[index]}
    if night is None:
        return next(iter(folds.values()))
    tested = {each.id: fold for fold in folds.values() for each in fold.nights}
    if night not in tested:
        raise unknown("test night", night, tested)
    return tested[night]


def _with_weights(run: Run) -> dict[int, Fold]:
    return {index: fold for index, fold in run.folds.items() if fold.files.weights.exists()}


def _test_nights(
    run: Run, fold: Fold, night: str | None, data: Path | str | Dataset | None, rate: float
) -> list[Night]:
    if not isinstance(data, Dataset):
        moved: dict[str, Any] = {"data": data} if data else {}
        data = load(**run.load_arguments | moved)
    wanted = [night] if night else [each.id for each in fold.nights]
    nights = tuple(each for each in data.nights if each.id in wanted)
    if absent := set(wanted) - {each.id for each in nights}:
        raise InputError(f"The data has no night {min(absent)}. Name the run's data with --data.")
    if data.fingerprint != run.manifest.data.fingerprint:
        log.warning(f"The data has changed since {run.path} was made.")
    return list(replace(data, nights=nights).at_rate(rate).nights)
