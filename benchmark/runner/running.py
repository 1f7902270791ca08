"""Cross-validating models: `bench run`."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from hypnobench.benchmark.runner.execution.attempts import Status
from hypnobench.benchmark.runner.execution.dispatch import dispatch
from hypnobench.benchmark.runner.execution.progress import Tracker
from hypnobench.benchmark.runner.execution.tensorboard import events
from hypnobench.benchmark.runner.preparing.run_options import RunOptions
from hypnobench.benchmark.runner.preparing.tasks import Models, Task, prepare_work
from hypnobench.benchmark.runner.storing import tidy
from hypnobench.benchmark.store.files import (
    INIT,
    MANIFEST,
    OTHER_RESULTS,
    Run,
    is_finished,
    open_run,
    read_fold,
    read_manifest,
    read_run,
)
from hypnobench.benchmark.store.identity import code_key, experiment_key
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.benchmark.tables.building import runs_frame
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_writable
from hypnobench.datasets.dataset import Dataset
from hypnobench.models.stager import Stager

log = logging.getLogger(__name__)


class Result(NamedTuple):
    runs: list[Run]
    failures: int


def run(model: Models, dataset: Dataset | str | None = None, **options: Any) -> pd.DataFrame:
    """Cross-validate models, store their predictions and give the table of these runs.

    `model` is a name, "all", a FILE.py, a class, or a list of those. `options` are the flags of
    `bench run`, with underscores for dashes: data, channel, recipe, seed, results and so on. --set
    is `changes`, like {"passes": 3}, and `sweep` is like {"lr": [1e-4, 1e-3]}. `test_dataset` may
    be a name or a Dataset. A fold that fails is logged and shows as missing.
    """
    return runs_frame(cross_validate(model, dataset, **options).runs)


def cross_validate(models: Models, dataset: Dataset | str | None, **given: Any) -> Result:
    dataset, options = RunOptions.with_data(dataset, given)
    tasks, init = prepare_work(models, dataset, options)
    runs = {task.files.run: task for task in tasks}
    if new := [task.manifest for path, task in runs.items() if not path.exists()]:
        _explain_repetitions(new, tasks[0].files.run.parent)
    unfinished = [task for task in tasks if not is_finished(task.files)]
    for run in dict.fromkeys(task.files.run for task in unfinished):
        require_writable(run if run.exists() else run.parent, OTHER_RESULTS)
    if folder := tasks[0].tensorboard:
        require_writable(folder, "Name another folder with --tensorboard.")
    for task in runs.values():
        _open_run(task, init)
    for task in tasks:
        if task not in unfinished:
            tidy(task.files)
            _retell(task)
        elif task.files.begun:
            log.info(f"{task} resumes from its last checkpoint.")
    if len(unfinished) < len(tasks):
        log.info(f"{len(tasks) - len(unfinished)} of {len(tasks)} folds were already finished.")
    try:
        failures = _finish(unfinished, options) if unfinished else 0
    except KeyboardInterrupt:
        log.warning("Stopped. To resume, give the same command again. Finished work is kept.")
        raise
    return Result([read_run(path) for path in runs], failures)


def _finish(tasks: Sequence[Task], options: RunOptions) -> int:
    """Train the free folds first, then wait for those that another process has."""
    tracker, failures = Tracker(tasks), 0
    with tracker.shown():
        for wait in (False, True):
            if not (left := [task for task in tasks if task not in tracker.ended]):
                break
            if wait:
                log.info(f"Waiting for another process, which has {', '.join(map(str, left))}.")
            with closing(dispatch(left, options, wait)) as outcomes:
                for task, outcome in outcomes:
                    if outcome is not Status.BUSY:
                        failure = outcome if isinstance(outcome, str) else None
                        tracker.end(task, failure)
                        failures += failure is not None
    return failures


def _retell(task: Task) -> None:
    """Show TensorBoard a fold that was trained without it."""
    folder = task.events_folder()
    if folder and not any(folder.parent.glob(f"{folder.name}*")):
        with events(folder) as watch:
            watch(read_fold(task.files).record.history)


def _explain_repetitions(new: Sequence[Manifest], results: Path) -> None:
    """Say why a command that was given before is about to train again."""
    codes = defaultdict(set)
    for path in results.glob(f"*/{MANIFEST}"):
        with suppress(InputError):
            earlier = read_manifest(path.parent)
            codes[experiment_key(earlier), earlier.seed].add(code_key(earlier))
    again = {m.model for m in new if codes[experiment_key(m), m.seed] - {code_key(m)}}
    for name in sorted(again):
        log.info(f"{name} was run before with other code. That run is kept, and a new one begins.")


def _open_run(task: Task, init: Stager | None) -> None:
    arguments = (task.test or task.dataset).arguments
    folder = open_run(task.files.run.parent, task.manifest, task.code.files, arguments)
    # A copy, since the user's file may change, or lie where a cluster's workers cannot see it.
    if init and read_run(folder).missing:
        init.save(folder / INIT)
