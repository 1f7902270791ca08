"""The picture of one night, for `bench score` and `bench summary`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import welch

from hypnobench.benchmark.reports.drawing.hypnograms import (
    draw_hypnogram,
    draw_probabilities,
    epoch_edges,
)
from hypnobench.benchmark.reports.drawing.style import GREY, styled
from hypnobench.datasets.night import EPOCH_SECONDS, Night, Stages, flat_epochs
from hypnobench.datasets.signals.markers import Lights
from hypnobench.datasets.signals.screening import blank_epochs, blanked
from hypnobench.models.contract import Probabilities

SHOWN_HERTZ = (0.5, 30)


@styled()
def picture(
    title: str,
    hypnograms: Mapping[str, Stages],
    lights: Lights,
    *,
    seconds: int = EPOCH_SECONDS,
    probabilities: Probabilities | None = None,
    night: Night | None = None,
) -> Figure:
    """`seconds` is the length of the hypnograms' epochs, and `night` gives the spectrogram."""
    heights = [1.0] * (len(hypnograms) + (probabilities is not None)) + [1.5] * (night is not None)
    figure = Figure(figsize=(10, 0.9 + 1.4 * sum(heights)))
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for axes, (label, stages) in zip(panels, hypnograms.items(), strict=False):
        draw_hypnogram(axes, stages, label, seconds)
    if probabilities is not None:
        draw_probabilities(panels[len(hypnograms)], probabilities)
    if night is not None:
        _draw_spectrogram(panels[-1], night)
    for name, moment in lights._asdict().items():
        if moment is not None:
            panels[0].axvline(moment / 3600, color=GREY, linestyle="--", linewidth=1)
            place = {"transform": panels[0].get_xaxis_transform(), "ha": "center"}
            panels[0].text(moment / 3600, 1.03, f"lights {name}", **place)
    panels[-1].set_xlabel("Hours from the start of the recording")
    figure.suptitle(title)
    return figure


def _draw_spectrogram(axes: Axes, night: Night) -> None:
    signal = blanked(night.signal, blank_epochs(night.signal))
    hertz, power = welch(signal, night.rate, nperseg=round(4 * night.rate))
    shown = (SHOWN_HERTZ[0] <= hertz) & (hertz <= SHOWN_HERTZ[1])
    decibels = 10 * np.log10(power[:, shown] + 1e-12)
    decibels[flat_epochs(signal)] = np.nan
    low, high = (0, 1) if np.isnan(decibels).all() else np.nanpercentile(decibels, [2, 98])
    extent = (0, epoch_edges(len(power))[-1], hertz[shown][0], hertz[shown][-1])
    image = axes.imshow(
        decibels.T, origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high
    )
    axes.set_ylabel("Frequency (Hz)")
    bar = axes.inset_axes((1.012, 0, 0.015, 1))
    axes.figure.colorbar(image, cax=bar, label="Power (dB re 1 µV²/Hz)")
