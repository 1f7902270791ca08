"""Staging recordings that have no labels."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hypnobench.benchmark.deploy.bedtime import Bedtime, Time, statistics_of
from hypnobench.benchmark.deploy.epochs import (
    guess,
    hide_flat,
    likeliest,
    prepare_night,
)
from hypnobench.benchmark.deploy.outputs import Outputs, identity, is_doubtful
from hypnobench.benchmark.deploy.pictures import picture
from hypnobench.benchmark.reports.drawing.style import save
from hypnobench.benchmark.runner.machine import on_free_cores
from hypnobench.benchmark.stats.metrics import OVERALL, confusion, scores
from hypnobench.benchmark.stats.sleep import MEASURES
from hypnobench.benchmark.tables.formats.records import to_csv
from hypnobench.datasets.common.errors import InputError, listed
from hypnobench.datasets.common.files import require_writable, write_whole
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.listing import find_recordings
from hypnobench.datasets.loading.parts import other_sensors, series_among
from hypnobench.datasets.loading.preparation import Whole, read_whole
from hypnobench.datasets.night import EPOCH_SECONDS, UNSCORED, Signal, flat_epochs
from hypnobench.datasets.signals.readers import CONVERT
from hypnobench.models.doubts import (
    about_amplitude,
    about_channel,
    about_having_seen,
    about_length,
    about_weights,
)
from hypnobench.models.pretrained.averaging import members_of
from hypnobench.models.pretrained.named import Weights, load_weights
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.registry.model_files import blame
from hypnobench.models.stager import Stager, amplitude

log = logging.getLogger(__name__)

BATCH = "nights.summary.csv"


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
    lights_off: Time | None = None,
    lights_on: Time | None = None,
) -> pd.DataFrame:
    """Stage files, or folders of them, and write `<stem>.stages.csv|edf|png|json` under `out`.

    Statistics count from `lights_off` to `lights_on`, which are times like "23:10" or seconds.
    The result has a row for each recording. One that failed has its cause under "error".
    """
    given = [recordings] if isinstance(recordings, str | os.PathLike) else list(recordings)
    out = Path(out).expanduser()
    paths = [Path(path).expanduser() for path in given]
    jobs = dict(job for path in paths for job in _jobs(path, out))
    if not jobs:
        raise InputError("Name a recording, or a folder of them.")
    if hypnogram and len(jobs) > 1:
        raise InputError(f"--hypnogram belongs to one recording, but there are {len(jobs)}.")
    if out.is_file():
        raise InputError(f"--out {out} is a file. Name a folder.")
    hints = Hints.of(stage_codes, stage_column, label_seconds)
    bedtime = Bedtime.of(lights_off, lights_on)
    stager = load_weights(weights, model)
    require_writable(out, "Name another folder with --out.")
    for warning in _of_members(stager, about_weights):
        log.warning(warning)
    preferred = stager.trained_on.channels if stager.trained_on else ()
    found = [path for path in jobs if path not in paths]
    others = other_sensors(found, preferred) if channel is None else []
    if 0 < len(others) < len(jobs):
        log.warning(f"Not staged, as they name no EEG channel: {listed([*map(str, others)])}.")
        jobs = {path: folder for path, folder in jobs.items() if path not in others}
    for series in series_among(jobs):
        log.warning(
            f"{listed([file.name for file in series.files])} follow each other as the parts of one "
            "night. Each is staged alone, and its statistics are not those of the night."
        )

    inputs = [*jobs, *(path for path in (hypnogram, weights) if isinstance(path, str | Path))]
    taken = {identity(Path(path).expanduser()): f"the input {path}" for path in inputs}
    rows = []
    with on_free_cores():
        for path, folder in jobs.items():
            try:
                outputs = Outputs.sparing_corrections(path, folder)
                for output in outputs:
                    if owner := taken.get(identity(output)):
                        raise InputError(f"{output} would overwrite {owner}. Give another --out.")
                whole = read_whole(path, channel, preferred, hypnogram=hypnogram, hints=hints)
                row = _score_one(stager, path, whole, bedtime, outputs)
                taken |= {identity(output): f"the result for {path}" for output in outputs}
                for kept in Outputs.of(path, folder).edited[:1]:
                    log.warning(f"{kept} was corrected, and is kept. See {outputs.csv.name}.")
                    row["corrected_file"] = str(kept)
            except Exception as error:  # whatever one file does, the rest are staged
                cause = str(error) if isinstance(error, InputError | OSError) else blame(error)
                row = {
                    "error": cause if path.name in cause.partition(": ")[0] else f"{path}: {cause}"
                }
                log.error(row["error"])
            rows.append({"recording": str(path)} | row)
    frame = _frame(rows, compared=bool(hypnogram))
    if len(jobs) > 1 or any(map(Path.is_dir, paths)):
        words = frame["warnings"].map(" ".join, na_action="ignore")
        write_whole(out / BATCH, to_csv(frame.assign(warnings=words)))
    return frame


def _jobs(path: Path, out: Path) -> Iterator[tuple[Path, Path]]:
    """Each recording with its folder. Subfolders are mirrored, as their files are often alike."""
    if not path.is_dir():
        yield path, out
        return
    if not (found := find_recordings(path)):
        raise InputError(
            f"{path} holds no recording: EDF, BDF, FIF, BrainVision or EEGLAB. {CONVERT}"
        )
    for file in found:
        yield file, out / file.parent.relative_to(path)


def _frame(rows: list[dict[str, Any]], compared: bool) -> pd.DataFrame:
    scores, counts = ([*OVERALL], ["compared", "compared_flat"]) if compared else ([], [])
    columns = ["recording", "epochs", "unscored", *MEASURES, *scores]
    columns += ["stages_file", "warnings", "error", *counts]
    columns += ["doubtful", "lights_off", "lights_on", "corrected_file"]
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype(dict.fromkeys(["epochs", "unscored", "doubtful", *counts], "Int64"))


def _of_members(stager: Stager, doubts: Callable[[Stager], list[str]]) -> list[str]:
    members = members_of(stager)
    names = [f"{each.setup.name}: " if len(members) > 1 else "" for each in members]
    found = (
        name + doubt for name, each in zip(names, members, strict=True) for doubt in doubts(each)
    )
    return list(dict.fromkeys(found))


def _doubts(stager: Stager, whole: Whole, usable: Signal) -> list[str]:
    """Why these weights may be wrong on this night."""

    def of_one(member: Stager) -> list[str]:
        channels = member.trained_on.channels if member.trained_on else ()
        found = about_channel(channels, whole.night.channel)
        found += about_amplitude(member, amplitude(usable)) if len(usable) else []
        return found + (about_having_seen(member, whole.night) if whole.scored else [])

    return _of_members(stager, of_one) + about_length(stager, len(usable))


def _score_one(
    stager: Stager, path: Path, whole: Whole, bedtime: Bedtime, outputs: Outputs
) -> dict[str, Any]:
    night = whole.night
    if flat_epochs(night.signal).all():
        raise InputError(f"{path}: {night.channel} is flat throughout. Check it and its unit.")
    prepared = prepare_night(night.signal, stager)
    unusable = flat_epochs(prepared)
    guesses = guess(stager, prepared)
    probabilities = hide_flat(guesses, prepared)
    staged = Hypnogram(
        source=str(path),
        stages=likeliest(probabilities),
        onsets=np.arange(len(prepared), dtype=float) * EPOCH_SECONDS,
        epoch_seconds=EPOCH_SECONDS,
        timing="seconds",
        start=whole.start,
        lights=whole.lights,
    )
    lights, warnings = bedtime.within(staged)
    for warning in (warnings := warnings + _doubts(stager, whole, prepared[~unusable])):
        log.warning(f"{path}: {warning}")
    warnings = _of_members(stager, about_weights) + warnings + whole.warnings

    counts = {"epochs": len(prepared), "unscored": int(unusable.sum())}
    counts["doubtful"] = int(is_doubtful(probabilities).sum())
    hypnograms, agreement = {"Model": staged.stages}, None
    if whole.scored:
        # As in a run, every epoch that the scorer staged counts, with or without a signal.
        agreement = scores(confusion(night.stages, likeliest(guesses)))
        counts["compared"] = agreement["epochs"]
        counts["compared_flat"] = int((unusable & (night.stages != UNSCORED)).sum())
        hypnograms = {"Scorer": night.stages} | hypnograms
    statistics = statistics_of(staged, lights)
    times = {"lights_off": lights.off, "lights_on": lights.on}
    record = {
        "recording": path.name,
        "channel": night.channel,
        "start": whole.start and whole.start.isoformat(),
        **counts | times,
        "statistics": statistics,
        "agreement": agreement,
        "warnings": warnings,
        "weights": stager.card.model_dump(mode="json"),
    }
    outputs.write(staged, probabilities, record)
    title = f"{path.name}, {night.channel}: staged by {stager.setup.name}"
    if stager.trained_on and stager.trained_on.simulated:
        title += ", trained on simulated data"
    save(picture(title, hypnograms, lights, probabilities=probabilities, night=night), outputs.png)
    written = {"stages_file": str(outputs.csv), "warnings": warnings}
    return (agreement or {}) | counts | times | statistics | written
