"""A run that trains nothing is stored like any other, as one fold."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from hypnobench.benchmark.runs.manifest import FoldRecord, Manifest
from hypnobench.benchmark.runs.store import (
    OTHER_RESULTS,
    FoldFiles,
    Run,
    StagedNight,
    is_finished,
    note_whereabouts,
    open_run,
    read_run,
    run_path,
    write_fold,
)
from hypnobench.datasets.common.files import require_writable

log = logging.getLogger(__name__)


def store(
    results: Path | str,
    manifest: Manifest,
    arguments: Mapping[str, str],
    stage: Callable[[], tuple[FoldRecord, Sequence[StagedNight]]],
) -> Run:
    """`stage` is called unless the run is there already. If it fails, nothing is written."""
    results = Path(results).expanduser().absolute()
    files = FoldFiles(run_path(results, manifest), 0)
    staged = None
    if not is_finished(files):
        require_writable(results, OTHER_RESULTS)
        staged = stage()
    note_whereabouts(open_run(results, manifest, {}), arguments)
    if staged:
        write_fold(files, *staged)
    else:
        log.info(f"This run was already finished, in {files.run.name}.")
    return read_run(files.run)
