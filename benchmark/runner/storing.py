"""The one way into the store, for a fold that is trained, for tested weights and for an import."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter

from filelock import FileLock

from hypnobench.benchmark.runner.machine import describe_machine
from hypnobench.benchmark.store.files import (
    OTHER_RESULTS,
    FoldFiles,
    Run,
    StagedNight,
    is_finished,
    open_run,
    read_run,
    run_path,
    write_fold,
)
from hypnobench.benchmark.store.manifest import FoldRecord, Manifest
from hypnobench.datasets.common.files import require_writable
from hypnobench.datasets.night import Night
from hypnobench.models.stager import Stager

Staged = tuple[FoldRecord, list[StagedNight]]

log = logging.getLogger(__name__)


def stage_nights(
    stager: Stager, nights: Sequence[Night], threads: int, report: Callable[[float, str], None]
) -> Staged:
    staged, seconds = [], 0.0
    for done, night in enumerate(nights):
        report(done / len(nights), "testing")
        started = perf_counter()
        staged.append(StagedNight.of(night, stager.predict(night.signal).copy()))
        seconds += perf_counter() - started
    record = FoldRecord(
        parameters=stager.model.count_parameters(),
        lookahead=stager.model.lookahead,
        predict_seconds=seconds,
        predicted_epochs=sum(len(night.stages) for night in staged),
        machine=describe_machine(stager.model, threads),
    )
    return record, staged


def store_fold(files: FoldFiles, stage: Callable[[], Staged], wait: bool = True) -> None:
    """`stage` is called unless the fold is finished. Without `wait`, a busy fold is a Timeout."""
    with FileLock(files.path("lock"), timeout=-1 if wait else 0):
        if not is_finished(files):
            killed = files.run.glob(f".partial-*{files.path('*').name}")
            for path in (*killed, files.record, files.failure):
                path.unlink(missing_ok=True)
            write_fold(files, *stage())
    tidy(files)


def tidy(files: FoldFiles) -> None:
    """For a finished fold only: whoever still waits for the lock then finds nothing to do."""
    candidates = files.run.glob(files.path("candidate-*").name)
    for path in (*candidates, *map(files.path, ("checkpoint", "progress", "lock"))):
        with suppress(OSError):
            path.unlink()


def store_whole(
    results: Path | str,
    manifest: Manifest,
    arguments: Mapping[str, str],
    stage: Callable[[], Staged],
) -> Run:
    """A run that trains nothing is one fold. If `stage` fails, nothing is written."""
    results = Path(results).expanduser().absolute()
    files = FoldFiles(run_path(results, manifest), 0)
    if is_finished(files):
        log.info(f"This run was already finished, in {files.run.name}.")
        return read_run(open_run(results, manifest, {}, arguments))
    require_writable(results, OTHER_RESULTS)
    staged = stage()
    open_run(results, manifest, {}, arguments)
    store_fold(files, lambda: staged)
    return read_run(files.run)
