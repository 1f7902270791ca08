"""Parts that several figures share."""

import textwrap
from collections.abc import Collection
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from hypnobench.benchmark.reports.drawing.style import SKY, WIDTH
from hypnobench.benchmark.stats.metrics import Floats


def grid(titles: Collection[str], height: float) -> tuple[Figure, list[Axes]]:
    """A titled panel for each, three abreast."""
    lines = ceil(len(titles) / 3)
    figure = Figure((WIDTH, 0.7 + height * lines))
    cells = figure.add_gridspec(lines, min(max(len(titles), 2), 3))
    names = enumerate(titles)
    return figure, [figure.add_subplot(cells[at], title=wrap(name)) for at, name in names]


def strip(axes: Axes, values: Floats, place: int) -> Line2D:
    """Dots on one line of a chart, spread a little so that equal values stay visible."""
    spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
    return axes.plot(values, place + spread, "o", color=SKY, markersize=3, alpha=0.8)[0]


def name_lines(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), map(wrap, names))
    axes.set_ylim(len(names) - 0.5, -0.5)


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Matplotlib's own labels are TeX, which the style leaves as text."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(EngFormatter(sep="") if low > 3 else "{x:g}")
    axis.set_minor_formatter(NullFormatter())


def wrap(name: str) -> str:
    return textwrap.fill(name, 32, break_on_hyphens=False, max_lines=3)
