"""Drawing a night. The x axis of each panel is hours from the first epoch."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from hypnobench.benchmark.reports.drawing.style import INK, STAGE_COLOURS
from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.datasets.night import EPOCH_SECONDS, N1, N2, N3, REM, STAGES, UNSCORED, W

TOP_DOWN = (W, REM, N1, N2, N3)


def epoch_edges(epochs: int, seconds: int = EPOCH_SECONDS) -> Floats:
    """In hours."""
    return np.arange(epochs + 1) * seconds / 3600


def steps(values: ArrayLike, seconds: int = EPOCH_SECONDS) -> tuple[Floats, Floats]:
    """The corners of a line that holds each value for one epoch. Far quicker than `Axes.stairs`."""
    values = np.asarray(values, np.float64)
    return np.repeat(epoch_edges(len(values), seconds), 2)[1:-1], np.repeat(values, 2)


def draw_hypnogram(
    axes: Axes, stages: ArrayLike, label: str = "Stage", seconds: int = EPOCH_SECONDS
) -> None:
    """Wake at the top and N3 at the bottom, REM in bold, and unscored epochs as grey gaps."""
    stages = np.asarray(stages)
    hours, depth = steps(
        np.where(stages == UNSCORED, np.nan, np.argsort(TOP_DOWN)[stages]), seconds
    )
    axes.plot(hours, depth, color=INK, linewidth=0.8)
    rem = np.where(depth == TOP_DOWN.index(REM), depth, np.nan)
    axes.plot(hours, rem, color=STAGE_COLOURS[REM], linewidth=4, solid_capstyle="butt")
    top, bottom = -0.5, len(STAGES) - 0.5
    axes.fill_between(hours, top, bottom, np.isnan(depth).tolist(), color="#E4E4E4", linewidth=0)
    axes.set_yticks(range(len(STAGES)), [STAGES[stage] for stage in TOP_DOWN])
    axes.set(xlim=(0, hours[-1]), ylim=(bottom, top), ylabel=label)


def draw_probabilities(axes: Axes, probabilities: ArrayLike, seconds: int = EPOCH_SECONDS) -> None:
    """(epochs, 5), stacked in the hypnogram's order. Rows of NaN stay blank."""
    shares = np.nan_to_num(np.asarray(probabilities, np.float64))
    # Each area is painted over the one before, so that no seams show between them.
    for place, stage in enumerate(TOP_DOWN):
        hours, top = steps(shares[:, TOP_DOWN[place:]].sum(axis=1), seconds)
        axes.fill_between(hours, top, color=STAGE_COLOURS[stage], linewidth=0, label=STAGES[stage])
    axes.set(xlim=(0, hours[-1]), ylim=(0, 1), ylabel="Probability")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1, labelspacing=0.2)
