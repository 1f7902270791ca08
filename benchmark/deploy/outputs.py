"""The files that `bench score` writes for a night."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import edfio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import welch

from hypnobench.benchmark.deploy.epochs import likeliest, stages_csv
from hypnobench.benchmark.reports.drawing.hypnograms import (
    draw_hypnogram,
    draw_probabilities,
    epoch_edges,
)
from hypnobench.benchmark.reports.drawing.style import save, styled
from hypnobench.datasets.common.files import atomic
from hypnobench.datasets.night import EPOCH_SECONDS, UNSCORED, Night, Stages, flat_epochs
from hypnobench.models.contract import Probabilities

FORMAT = 1
EDF_LABELS = [f"Sleep stage {stage}" for stage in "W123R?"]  # as Sleep-EDF has them
EDF_YEARS = range(1985, 2085)
SHOWN_HERTZ = (0.5, 30)


class Outputs(NamedTuple):
    csv: Path
    edf: Path
    png: Path
    json: Path

    @classmethod
    def of(cls, recording: Path, folder: Path) -> Self:
        stem = Path(recording.name.removesuffix(".gz")).stem
        return cls(*(folder / f"{stem}.stages.{suffix}" for suffix in cls._fields))

    def write(
        self, night: Night, probabilities: Probabilities, summary: dict[str, Any], title: str
    ) -> None:
        """`night` has the scorer's stages, if there are any."""
        report = json.dumps({"format": FORMAT} | summary, indent=2, allow_nan=False) + "\n"
        for path, text in ((self.csv, stages_csv(probabilities)), (self.json, report)):
            with atomic(path) as partial:
                partial.write_text(text, "utf-8")
        with atomic(self.edf) as partial:
            _as_edf(likeliest(probabilities), night.start).write(partial)
        save(_picture(night, probabilities, title), self.png)


def _as_edf(stages: Stages, start: datetime | None) -> edfio.Edf:
    date = start.date() if start and start.year in EDF_YEARS else None
    return edfio.Edf(
        [],
        recording=edfio.Recording(startdate=date),
        starttime=start.time() if start else None,
        annotations=[
            edfio.EdfAnnotation(epoch * EPOCH_SECONDS, EPOCH_SECONDS, EDF_LABELS[stage])
            for epoch, stage in enumerate(stages)
        ],
    )


@styled()
def _picture(night: Night, probabilities: Probabilities, title: str) -> Figure:
    hypnograms = {"Scorer": night.stages} if (night.stages != UNSCORED).any() else {}
    hypnograms["Model"] = likeliest(probabilities)
    figure = Figure(figsize=(10, 4.2 + 1.4 * len(hypnograms)))
    heights = [1] * len(hypnograms) + [1, 1.5]
    *above, middle, below = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, (label, stages) in zip(above, hypnograms.items(), strict=True):
        draw_hypnogram(axes, stages, label)
    draw_probabilities(middle, probabilities)
    _draw_spectrogram(below, night)
    below.set_xlabel("Hours from the start of the recording")
    figure.suptitle(title)
    return figure


def _draw_spectrogram(axes: Axes, night: Night) -> None:
    hertz, power = welch(night.signal, night.rate, nperseg=round(4 * night.rate))
    shown = (SHOWN_HERTZ[0] <= hertz) & (hertz <= SHOWN_HERTZ[1])
    decibels = 10 * np.log10(power[:, shown] + 1e-12)
    decibels[flat_epochs(night.signal)] = np.nan
    low, high = np.nanpercentile(decibels, [2, 98])
    extent = (0, epoch_edges(len(power))[-1], hertz[shown][0], hertz[shown][-1])
    image = axes.imshow(
        decibels.T, origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high
    )
    axes.set_ylabel("Frequency (Hz)")
    bar = axes.inset_axes((1.012, 0, 0.015, 1))
    axes.figure.colorbar(image, cax=bar, label="Power (dB re 1 µV²/Hz)")
