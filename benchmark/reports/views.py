"""Figures of what `Model.explain` gives. Stages are the model's own, as in the papers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from hypnobench.benchmark.reports.drawing.hypnograms import draw_hypnogram, steps
from hypnobench.benchmark.reports.drawing.style import INK, WIDTH
from hypnobench.benchmark.stats.metrics import Floats, ratio
from hypnobench.datasets.night import STAGES, Stages

View = NDArray[Any]


def filter_activations(view: View, stages: Stages) -> Floats:
    """Equation 9 of Supratak et al. (2017), as (stages, filters), each stage scaled to 0 to 1.

    The row of a stage that was never predicted is NaN.
    """
    members = stages == np.arange(len(STAGES))[:, None]
    means = ratio(members @ view.astype(np.float64), members.sum(axis=1, keepdims=True))
    spans = np.ptp(means, axis=1, keepdims=True)
    return (means - means.min(axis=1, keepdims=True)) / np.where(spans == 0, 1, spans)


def telling_cells(view: View, stages: Stages) -> dict[int, tuple[int, float]]:
    """For each stage that comes and goes, the cell that follows it best, and their correlation."""
    cells = view - view.mean(axis=0, dtype=np.float64)
    found = {}
    for stage in range(len(STAGES)):
        present = (stages == stage) - np.mean(stages == stage)
        if present.any():
            scale = np.linalg.norm(present) * np.linalg.norm(cells, axis=0)
            correlations = np.nan_to_num(ratio(present @ cells, scale))
            cell = int(np.abs(correlations).argmax())
            found[stage] = cell, float(correlations[cell])
    return found


def filters(view: View, stages: Stages) -> Figure:
    activations = filter_activations(view, stages)
    known = np.nan_to_num(activations, nan=-1)
    favourite = known.argmax(axis=0)
    order = np.lexsort((-known.max(axis=0), favourite))
    figure = Figure((WIDTH, 3))
    axes = figure.subplots()
    image = axes.imshow(activations[:, order], vmin=0, vmax=1, aspect="auto", cmap="cividis")
    used, counts = np.unique(favourite, return_counts=True)
    ends = np.cumsum(counts) - 0.5
    axes.vlines(ends[:-1], -0.5, len(STAGES) - 0.5, color="white")
    axes.set_xticks(ends - counts / 2, [STAGES[stage] for stage in used], rotation=90)
    absent = np.isnan(activations[:, 0])
    names = [f"{name} (none)" if gone else name for name, gone in zip(STAGES, absent, strict=True)]
    axes.set_yticks(range(len(STAGES)), names)
    axes.set_xlabel(f"The {len(order)} filters, grouped by the stage in which each is most active")
    axes.set_ylabel("Predicted stage")
    figure.colorbar(image, label="Mean activation, scaled")
    return figure


def cells(view: View, stages: Stages) -> Figure:
    chosen = {
        f"Cell {cell} follows {STAGES[stage]} most closely (r = {correlation:+.2f})": cell
        for stage, (cell, correlation) in telling_cells(view, stages).items()
    } or {"The cell that varies most": int(view.std(axis=0).argmax())}
    figure = Figure((WIDTH, 2.2 + 1.1 * len(chosen)))
    hypnogram, *panels = figure.subplots(1 + len(chosen), sharex=True)
    draw_hypnogram(hypnogram, stages, "Predicted")
    for axes, (title, cell) in zip(panels, chosen.items(), strict=True):
        hours, trace = steps(view[:, cell])
        axes.plot(hours, trace, color=INK, linewidth=0.7)
        extent = (0, hours[-1], -1.05, 1.05)
        look = {"cmap": "RdBu", "vmin": -1, "vmax": 1, "alpha": 0.3, "aspect": "auto"}
        axes.imshow(view[None, :, cell], extent=extent, **look)
        axes.set(title=title, ylabel="tanh(c)")
    panels[-1].set_xlabel("Hours")
    return figure


def attention(view: View, stages: Stages) -> Figure:
    """The mean map of the night, and the two windows in which the stage changes most often."""
    length = view.shape[1]
    starts = range(0, max(len(view) - length, 0) + 1, length)
    lively = sorted(starts, key=lambda at: -np.count_nonzero(np.diff(stages[at : at + length])))[:2]
    figure = Figure((WIDTH, 3.4))
    overall, *panels = figure.subplots(1, 1 + len(lively))
    mean = np.mean([view[start : start + length] for start in starts], axis=0)
    top = max(float(view[start : start + length].max()) for start in lively)
    top = max(top, float(mean.max()), 2 / length)  # even attention is not to look strong
    image = _attention_map(overall, mean, top, f"Mean of {len(starts)} windows")
    for axes, start in zip(panels, sorted(lively), strict=True):
        names = [STAGES[stage] for stage in stages[start : start + length]]
        title = f"Epochs {start} to {start + len(names) - 1}"
        _attention_map(axes, view[start : start + length], top, title)
        axes.set_xticks(range(len(names)), names, rotation=90, size=7)
        axes.set_yticks(range(len(names)), names, size=7)
    figure.colorbar(image, ax=[overall, *panels], label="Attention", shrink=0.8)
    return figure


def _attention_map(axes: Axes, weights: View, top: float, title: str) -> AxesImage:
    axes.set(title=title, xlabel="Epoch attended to", ylabel="Epoch being staged")
    return axes.imshow(weights, vmin=0, vmax=top, cmap="cividis")
