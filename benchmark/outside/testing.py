"""Scoring existing weights on a dataset: `bench test`."""

import logging
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from hypnobench.benchmark.outside.storing import store
from hypnobench.benchmark.running import leaks
from hypnobench.benchmark.running.data_options import dataset_of
from hypnobench.benchmark.running.describing import data_record, weights_record
from hypnobench.benchmark.running.folds import in_order
from hypnobench.benchmark.running.machine import default_threads, describe_machine, limited_threads
from hypnobench.benchmark.runs.manifest import FoldRecord, FoldSubjects, Manifest
from hypnobench.benchmark.runs.store import RESULTS, Run, StagedNight
from hypnobench.benchmark.scoring.doubts import about_amplitude, about_channel, about_weights
from hypnobench.benchmark.tables.building import runs_frame
from hypnobench.datasets.common.progress import progress
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.errors import InputError
from hypnobench.models.pretrained.catalogue import Weights, load_weights
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.registry.fingerprint import code_of
from hypnobench.models.stager import Stager, amplitude

WARM_UP_EPOCHS = 20

log = logging.getLogger(__name__)


def test(
    weights: Weights,
    dataset: Dataset | str | None = None,
    *,
    model: ModelLike | None = None,
    results: Path | str = RESULTS,
    **data: Any,
) -> pd.DataFrame:
    """Stage a dataset with trained weights, store that as a run and give its row of the table.

    `weights` is a file, a name or a Stager. People whom they have seen are left out. `data` is
    as for `datasets.load`.
    """
    return runs_frame([tested_run(weights, dataset_of(dataset, data), model, results)])


test.__test__ = False  # type: ignore[attr-defined]  # or pytest would run it where it is imported


def tested_run(
    weights: Weights, whole: Dataset, model: ModelLike | None, results: Path | str
) -> Run:
    stager = load_weights(weights, model)
    record, overlap = weights_record(weights, stager), leaks.seen_by(stager, whole)
    unseen = leaks.without(whole, overlap.seen)
    if not unseen.nights:
        raise InputError(
            f"The weights {record.name} have seen everyone in {whole.name}, so a score would leak. "
            "Test them on other data, or cross-validate with `bench run`."
        )
    if overlap.seen:
        log.warning(f"{record.name} has seen {len(overlap.seen)} subject(s), who are not tested.")
    overlap = overlap.model_copy(update={"seen": (), "not_tested": overlap.seen})
    leaks.warn_of(overlap, record.name)

    card, code = stager.card, code_of(stager.setup.model)
    manifest = Manifest(
        model=card.model,
        code=code.fingerprint,
        shared_code=code.shared,
        recipe=card.recipe,
        changes=card.changes,
        settings=card.settings,
        shortened=stager.setup.shortened,
        data=data_record(whole),
        weights=record,
        overlap=overlap,
        folds=(FoldSubjects(test=in_order(leaks.subjects_of(unseen))),),
    )
    return store(results, manifest, whole.arguments, partial(_stage, stager, unseen))


def _stage(stager: Stager, dataset: Dataset) -> tuple[FoldRecord, list[StagedNight]]:
    channels = stager.trained_on.channels if stager.trained_on else ()
    for warning in about_weights(stager) + about_channel(channels, dataset.channel):
        log.warning(warning)
    nights, threads = dataset.at_rate(stager.rate).nights, default_threads(jobs=1)
    staged, amplitudes, seconds = [], [], 0.0
    with (
        limited_threads(threads),
        redirect_stdout(sys.stderr),  # a model's own printing is not a result
        progress(stager.setup.name) as report,
    ):
        stager.predict(
            nights[0].signal[:WARM_UP_EPOCHS]
        )  # what it loads on first use is not its speed
        for done, night in enumerate(nights):
            report(done / len(nights), "staging nights")
            started = perf_counter()
            staged.append(StagedNight.of(night, stager.predict(night.signal)))
            seconds += perf_counter() - started
            amplitudes.append(amplitude(night.signal))
    for warning in about_amplitude(stager, float(np.median(amplitudes))):
        log.warning(warning)
    record = FoldRecord(
        parameters=stager.model.count_parameters(),
        lookahead=stager.model.lookahead,
        predict_seconds=seconds,
        predicted_epochs=sum(len(night.stages) for night in staged),
        machine=describe_machine(stager.model, threads),
    )
    return record, staged
