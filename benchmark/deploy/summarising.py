"""The statistics, the picture and the EDF+ file of any hypnogram."""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from hypnobench.benchmark.deploy.bedtime import Bedtime, Time, statistics_of
from hypnobench.benchmark.deploy.outputs import identity, write_hypnogram, write_record
from hypnobench.benchmark.deploy.pictures import picture
from hypnobench.benchmark.reports.drawing.style import save
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_writable
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.reading import parse_hypnogram
from hypnobench.datasets.loading.folders.corrections import record_beside
from hypnobench.datasets.loading.preparation import read_whole
from hypnobench.datasets.night import UNSCORED
from hypnobench.datasets.signals.channels import USUAL
from hypnobench.datasets.signals.markers import Lights

log = logging.getLogger(__name__)


def summary(
    hypnogram: str | Path,
    *,
    recording: str | Path | None = None,
    channel: str | None = None,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
    lights_off: Time | None = None,
    lights_on: Time | None = None,
    out: str | Path = ".",
) -> dict[str, Any]:
    """Give the sleep statistics of a hypnogram, and write `<stem>.summary.json|edf|png`.

    The `recording` adds its start, its markers of the lights and a spectrogram.
    """
    path, out = Path(hypnogram).expanduser(), Path(out).expanduser()
    hints = Hints.of(stage_codes, stage_column, label_seconds)
    bedtime = Bedtime.of(lights_off, lights_on)
    night, stem = None, path.stem.removesuffix(".stages")
    files = {kind: out / f"{stem}.summary.{kind}" for kind in ("json", "edf", "png")}
    if recording is None:
        stages = parse_hypnogram(path, hints).ordered()
        for warning in stages.warnings:
            log.warning(warning)
    else:
        signal = Path(recording).expanduser()
        whole = read_whole(signal, channel, USUAL, hypnogram=path, hints=hints)
        assert whole.scored is not None
        # The signal is all there is of the night, whatever the stages claim.
        inside = whole.scored.onsets < len(whole.night.stages) * whole.night.step
        stages, night = (
            replace(whole.scored.rows(np.flatnonzero(inside)), lights=whole.lights),
            whole.night,
        )
    stages = _as_it_was_scored(stages, record_beside(path))
    lights, warnings = bedtime.within(stages)
    for warning in warnings:
        log.warning(f"{path}: {warning}")

    if out.is_file():
        raise InputError(f"--out {out} is a file. Name a folder.")
    if {*map(identity, files.values())} & {identity(path), identity(Path(recording or path))}:
        raise InputError(f"The summary of {path} would overwrite an input. Give another --out.")
    require_writable(out, "Name another folder with --out.")
    step, statistics = stages.epoch_seconds, statistics_of(stages, lights)
    facts = {
        "hypnogram": str(path),
        "epochs": len(stages.stages),
        "unscored": int(np.sum(stages.stages == UNSCORED)),
        "epoch_seconds": step,
        "lights_off": lights.off,
        "lights_on": lights.on,
        "warnings": [*stages.warnings, *warnings],
    }
    write_record(files["json"], facts | {"hypnogram": path.name, "statistics": statistics})
    write_hypnogram(files["edf"], stages)
    drawn = {"Stage": stages.at(np.arange(step / 2, stages.end, step))}
    save(picture(path.name, drawn, lights, seconds=step, night=night), files["png"])
    return facts | statistics | {"summary_file": str(files["json"])}


def _as_it_was_scored(stages: Hypnogram, record: dict[str, Any]) -> Hypnogram:
    """A table from `bench score` has its start and its lights in the JSON beside it."""
    lights = Lights(record.get("lights_off"), record.get("lights_on"))
    start = stages.start
    for kind in () if start else (time, datetime):
        with suppress(TypeError, ValueError):
            start = kind.fromisoformat(record.get("start", ""))
    return replace(stages, start=start, lights=lights.otherwise(stages.lights))
