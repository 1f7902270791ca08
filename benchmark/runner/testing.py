"""Scoring existing weights on a dataset: `bench test`."""

import logging
import sys
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hypnobench.benchmark.protocol import leaks
from hypnobench.benchmark.protocol.folds import in_order
from hypnobench.benchmark.protocol.sides import FoldSubjects
from hypnobench.benchmark.runner.machine import default_threads, limited_threads
from hypnobench.benchmark.runner.preparing.data_options import dataset_of
from hypnobench.benchmark.runner.preparing.describing import (
    data_record,
    identity_of,
    weights_record,
)
from hypnobench.benchmark.runner.storing import Staged, stage_nights, store_whole
from hypnobench.benchmark.store.files import RESULTS, Run
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.benchmark.tables.building import runs_frame
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.progress import progress
from hypnobench.datasets.dataset import Dataset
from hypnobench.models.doubts import about_amplitude, about_channel, about_weights
from hypnobench.models.pretrained.named import Weights, load_weights
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.stager import Stager, amplitude

WARM_UP_EPOCHS = 20  # what a model loads on first use is not its speed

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

    card, fed = stager.card, unseen.at_rate(stager.rate)
    manifest = Manifest(
        model=card.model,
        recipe=card.recipe,
        changes=card.changes,
        settings=card.settings,
        shortened=stager.setup.shortened,
        data=data_record(whole),
        weights=record,
        overlap=overlap,
        folds=(FoldSubjects(test=in_order(leaks.subjects_of(unseen))),),
        **identity_of(stager.setup.model, [unseen], [fed]),
    )
    return store_whole(results, manifest, whole.arguments, partial(_stage, stager, fed))


def _stage(stager: Stager, dataset: Dataset) -> Staged:
    channels = stager.trained_on.channels if stager.trained_on else ()
    microvolts = float(np.median([amplitude(night.signal) for night in dataset.nights]))
    doubts = about_weights(stager) + about_channel(channels, dataset.channel)
    for doubt in doubts + about_amplitude(stager, microvolts):
        log.warning(doubt)
    with (
        limited_threads(threads := default_threads(jobs=1)),
        redirect_stdout(sys.stderr),  # a model's own printing is not a result
        progress(stager.setup.name) as report,
    ):
        stager.predict(dataset.nights[0].signal[:WARM_UP_EPOCHS])
        return stage_nights(stager, dataset.nights, threads, report)
