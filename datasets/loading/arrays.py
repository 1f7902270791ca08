"""Nights from what is already in memory: NumPy arrays and MNE objects."""

import logging
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.formats.binary.mne_annotations import raw_events
from hypnobench.datasets.hypnograms.hints import Hints, Partner
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.parsing.lists import read_values
from hypnobench.datasets.hypnograms.reading import to_hypnogram
from hypnobench.datasets.loading.preparation import labelled
from hypnobench.datasets.night import EPOCH_SECONDS, Night, epoch_samples
from hypnobench.datasets.signals.channels import microvolts_per
from hypnobench.datasets.signals.quality import cleaned
from hypnobench.datasets.signals.readers import from_raw
from hypnobench.datasets.signals.recording import Recording

log = logging.getLogger(__name__)
OWN_CODES = "0=W,1=N1,2=N2,3=N3,4=REM,-1=?"


def night_from_raw(
    raw: Any,
    *,
    id: str,
    subject: str,
    channel: str | None = None,
    stage_codes: str | None = None,
) -> Night:
    """One channel of an MNE `Raw`, labelled by its annotations."""
    source = f"Night {id}"
    recording = from_raw(raw, channel, source)
    hints = Hints.of(stage_codes, label_seconds=EPOCH_SECONDS)
    hypnogram = to_hypnogram(raw_events(raw, source), hints, Partner(source, recording.seconds))
    night, warnings = labelled(recording, hypnogram, str(id), str(subject))
    for warning in warnings:
        log.warning(warning)
    return night


def night_from_array(
    signal: ArrayLike,
    stages: ArrayLike,
    *,
    rate: float,
    id: str,
    subject: str,
    unit: str = "uV",
    channel: str = "EEG",
    start: datetime | None = None,
    stage_codes: str = OWN_CODES,
) -> Night:
    """Samples, in one row or as (epochs, samples), with a stage's name or code for each epoch."""
    source = f"Night {id}"
    if (scale := microvolts_per(unit)) is None:
        raise InputError(f"{source}: the unit {unit!r} is not V, mV or uV.")
    samples, labels = np.asarray(signal, np.float32) * np.float32(scale), np.asarray(stages)
    if labels.ndim != 1:
        raise InputError(f"{source}: the stages have shape {labels.shape}. Give one per epoch.")
    hypnogram = hypnogram_from_array(labels, source, stage_codes)
    shape = (len(labels), epoch_samples(rate))
    if samples.shape == shape:
        epochs = cleaned(samples)
    elif samples.squeeze().ndim == 1 and (samples.size + 1) // (rate * EPOCH_SECONDS) == shape[0]:
        recording = Recording(source=source, channel=channel, samples=samples.ravel(), rate=rate)
        epochs = recording.cut(hypnogram.onsets)
    else:
        raise InputError(
            f"{source}: the signal has shape {samples.shape}, but {len(labels)} stages at "
            f"{rate:g} Hz need {shape}, or {shape[0] * shape[1]:,} samples in one row."
        )
    return Night(
        id=str(id),
        subject=str(subject),
        channel=channel,
        rate=rate,
        start=start,
        signal=epochs,
        stages=hypnogram.stages,
    )


def hypnogram_from_array(labels: NDArray[Any], source: str, stage_codes: str) -> Hypnogram:
    """A name or a code for each epoch."""
    events = read_values(source, labels.astype(str))
    hypnogram = to_hypnogram(events, Hints.of(stage_codes, label_seconds=EPOCH_SECONDS))
    for warning in hypnogram.warnings:
        log.warning(warning)
    return hypnogram
