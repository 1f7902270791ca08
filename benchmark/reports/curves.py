"""Training curves."""

from collections.abc import Iterator
from itertools import accumulate, groupby
from math import nan
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hypnobench.benchmark.reports.drawing.panels import grid, plain_log_ticks
from hypnobench.benchmark.reports.drawing.style import BLUE, GREY, VERMILION
from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.benchmark.tables.names import Named
from hypnobench.benchmark.tables.rows import Row


def training_curves(rows: Named) -> Figure | None:
    """A line for each fold and seed. A phase's passes follow those of the phase before it."""
    trained = {row: name for row, name in rows.items() if np.isfinite(_curves(row, "loss")).any()}
    if not trained:
        return None
    figure, panels = grid(trained.values(), height=2.4)
    look: dict[str, Any] = {"marker": ".", "markersize": 3, "linewidth": 0.7}
    for axes, row in zip(panels, trained, strict=True):
        passes, losses = _curves(row, "loss")
        axes.plot(passes, losses, color=BLUE, **look)
        if 0 < 10 * np.nanmin(losses) < np.nanmax(losses):  # phases can differ in scale
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis, np.nanmin(losses), np.nanmax(losses))
        axes.set_ylabel("Training loss (solid)", color=BLUE)
        axes.set_xlabel("Pass")
        _name_phases(axes, row)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        if np.isfinite(scores := _curves(row, "mf1")).any():
            validation = axes.twinx()
            validation.plot(*scores, color=VERMILION, linestyle="--", **look)
            validation.set_ylabel("Validation MF1 (dashed)", color=VERMILION)
            validation.set_ylim(0, 1)
            validation.spines.right.set_visible(True)
    return figure


def _curves(row: Row, key: str) -> Floats:
    """Passes and values of every fold, with NaN wherever the line is to break."""
    points, starts = list[tuple[float, float]](), _starts(row)
    for phase, entries in _phases(row):
        points += [(starts[phase] + done, entry[key]) for done, entry in entries if key in entry]
        points.append((nan, nan))
    return np.array(points, float).reshape(-1, 2).T


def _name_phases(axes: Axes, row: Row) -> None:
    starts = _starts(row)
    if len(starts) < 2:
        return
    axes.set_xlim(left=0)
    axes.margins(y=0.15)
    for phase, start in starts.items():
        if start:
            axes.axvline(start, color=GREY, linewidth=0.7, linestyle=":")
        axes.text(start, 1, f" {phase}", transform=axes.get_xaxis_transform(), va="top", size=8)


def _starts(row: Row) -> dict[str, float]:
    """Where each phase begins on the axis: after the longest that any fold spent before it."""
    lengths: dict[str, float] = {}
    for phase, entries in _phases(row):
        lengths[phase] = max(lengths.get(phase, 0), entries[-1][0])
    return dict(zip(lengths, accumulate([0, *lengths.values()]), strict=False))


def _phases(row: Row) -> Iterator[tuple[str, list[tuple[float, dict[str, Any]]]]]:
    """Each phase of each fold: its name, and its history by the passes done."""
    for fold in (fold for run in row.runs for fold in run.folds.values()):
        for phase, entries in groupby(fold.record.history, key=lambda entry: entry.get("phase")):
            yield str(phase), [(_pass_of(entry, n), entry) for n, entry in enumerate(entries, 1)]


def _pass_of(entry: dict[str, Any], place: int) -> float:
    """A user's model may write a history without it."""
    return entry["pass"] if isinstance(entry.get("pass"), int | float) else place
