"""Staging recordings that have no labels."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hypnobench.benchmark.deploy.epochs import (
    hide_flat,
    kernels_for,
    likeliest,
    prepare_night,
    read_for,
)
from hypnobench.benchmark.deploy.outputs import Outputs
from hypnobench.benchmark.runner.machine import on_free_cores
from hypnobench.benchmark.stats.metrics import OVERALL, confusion, plain, scores
from hypnobench.benchmark.stats.sleep import MEASURES, sleep_statistics
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_writable
from hypnobench.datasets.loading.listing import find_recordings
from hypnobench.datasets.night import UNSCORED, flat_epochs
from hypnobench.models.doubts import about_amplitude, about_channel, about_weights
from hypnobench.models.pretrained.named import Weights, load_weights
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.registry.model_files import blame
from hypnobench.models.stager import Stager, amplitude

log = logging.getLogger(__name__)


def score(
    recordings: str | Path | Iterable[str | Path],
    *,
    weights: Weights,
    model: ModelLike | None = None,
    channel: str | None = None,
    hypnogram: str | Path | None = None,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
    out: str | Path = ".",
) -> pd.DataFrame:
    """Stage files, or folders of them, and write `<stem>.stages.csv|edf|png|json` under `out`.

    The result has a row for each recording. One that failed has its cause under "error".
    """
    given = [recordings] if isinstance(recordings, str | os.PathLike) else list(recordings)
    out = Path(out).expanduser()
    jobs = dict(job for path in given for job in _jobs(Path(path).expanduser(), out))
    if not jobs:
        raise InputError("Name a recording, or a folder of them.")
    if hypnogram and len(jobs) > 1:
        raise InputError(f"--hypnogram belongs to one recording, but there are {len(jobs)}.")
    if out.is_file():
        raise InputError(f"--out {out} is a file. Name a folder.")
    stager = load_weights(weights, model)
    require_writable(out, "Name another folder with --out.")
    for warning in about_weights(stager):
        log.warning(warning)
    reading: dict[str, Any] = {
        "channel": channel,
        "hypnogram": hypnogram,
        "stage_codes": stage_codes,
        "stage_column": stage_column,
        "label_seconds": label_seconds,
    }

    inputs = [*jobs, *(path for path in (hypnogram, weights) if isinstance(path, str | Path))]
    taken = {_identity(Path(path).expanduser()): f"the input {path}" for path in inputs}
    rows = []
    with on_free_cores():
        for path, outputs in jobs.items():
            try:
                for output in outputs:
                    if owner := taken.get(_identity(output)):
                        raise InputError(f"{output} would overwrite {owner}. Give another --out.")
                row = _score_one(stager, reading, path, outputs)
                taken |= {_identity(output): f"the result for {path}" for output in outputs}
            except Exception as error:  # whatever one file does, the rest are staged
                cause = str(error) if isinstance(error, InputError | OSError) else blame(error)
                row = {
                    "error": cause if path.name in cause.partition(": ")[0] else f"{path}: {cause}"
                }
                log.error(row["error"])
            rows.append({"recording": str(path)} | row)
    compared = ["compared", "compared_flat"] if hypnogram else []
    columns = ["recording", "epochs", "unscored", *MEASURES, *(OVERALL if hypnogram else ())]
    frame = pd.DataFrame(rows, columns=[*columns, "stages_file", "warnings", "error", *compared])
    return frame.astype(dict.fromkeys(["epochs", "unscored", *compared], "Int64"))


def _jobs(path: Path, out: Path) -> Iterator[tuple[Path, Outputs]]:
    """A folder's subfolders are mirrored, since their files are often named alike."""
    if not path.is_dir():
        yield path, Outputs.of(path, out)
        return
    if not (found := find_recordings(path)):
        raise InputError(f"{path} holds no recording: EDF, BDF, FIF, BrainVision or EEGLAB.")
    for file in found:
        yield file, Outputs.of(file, out / file.parent.relative_to(path))


def _identity(path: Path) -> object:
    """The same for every name of a file: through links, and where letter case does not count."""
    try:
        status = path.stat()
    except OSError:
        return path.absolute()
    return status.st_dev, status.st_ino


def _score_one(
    stager: Stager, reading: dict[str, Any], path: Path, outputs: Outputs
) -> dict[str, Any]:
    channels = stager.trained_on.channels if stager.trained_on else ()
    night = read_for(channels, path, **reading)
    prepared = prepare_night(night.signal, stager)
    if (flat := flat_epochs(prepared)).all():
        raise InputError(f"{path}: {night.channel} is flat throughout. Check it and its unit.")
    warnings = about_channel(channels, night.channel)
    warnings += about_amplitude(stager, amplitude(prepared[~flat]))
    for warning in warnings:
        log.warning(f"{path}: {warning}")
    guesses = stager.predict(prepared, kernels_for(stager))
    probabilities = hide_flat(guesses, prepared)
    stages = likeliest(probabilities)

    counts = {"epochs": len(stages), "unscored": int(flat.sum())}
    statistics = {key: plain(value) for key, value in sleep_statistics(stages).items()}
    agreement = None
    if reading["hypnogram"]:
        # As in a run, every epoch that the scorer staged counts, with or without a signal.
        agreement = scores(confusion(night.stages, likeliest(guesses)))
        counts["compared"] = agreement["epochs"]
        counts["compared_flat"] = int((flat & (night.stages != UNSCORED)).sum())
    warnings = about_weights(stager) + warnings
    summary = {
        "recording": path.name,
        "channel": night.channel,
        **counts,
        "statistics": statistics,
        "agreement": agreement,
        "warnings": warnings,
        "weights": stager.card.model_dump(mode="json"),
    }
    title = f"{path.name}, {night.channel}: staged by {stager.setup.name}"
    if stager.trained_on and stager.trained_on.simulated:
        title += ", trained on simulated data"
    outputs.write(replace(night, signal=prepared, rate=stager.rate), probabilities, summary, title)
    written = {"stages_file": str(outputs.csv), "warnings": warnings}
    return (agreement or {}) | counts | statistics | written
