"""Drawing a night. The x axis of each panel is hours from the first epoch."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from hypnobench.benchmark.reports.style import INK, STAGE_COLOURS
from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.datasets.night import EPOCH_SECONDS, N1, N2, N3, REM, STAGES, UNSCORED, W

TOP_DOWN = (W, REM, N1, N2, N3)


def epoch_edges(epochs: int) -> Floats:
    """In hours."""
    return np.arange(epochs + 1) * EPOCH_SECONDS / 3600


def draw_hypnogram(axes: Axes, stages: ArrayLike, label: str = "Stage") -> None:
    """Wake at the top and N3 at the bottom, REM in bold, and unscored epochs as grey gaps."""
    stages = np.asarray(stages)
    edges = epoch_edges(len(stages))
    depth = np.where(stages == UNSCORED, np.nan, np.argsort(TOP_DOWN)[stages])
    axes.stairs(depth, edges, baseline=None, color=INK, linewidth=0.8)
    rem = np.where(stages == REM, depth, np.nan)
    axes.stairs(rem, edges, baseline=None, color=STAGE_COLOURS[REM], linewidth=4)
    bottom = len(STAGES) - 0.5
    gaps = np.where(stages == UNSCORED, -0.5, bottom)
    axes.stairs(gaps, edges, baseline=bottom, fill=True, color="#E4E4E4", linewidth=0, zorder=0)
    axes.set_yticks(range(len(STAGES)), [STAGES[stage] for stage in TOP_DOWN])
    axes.set(xlim=(0, edges[-1]), ylim=(bottom, -0.5), ylabel=label)


def draw_probabilities(axes: Axes, probabilities: ArrayLike) -> None:
    """(epochs, 5), stacked in the hypnogram's order. Rows of NaN stay blank."""
    shares = np.nan_to_num(np.asarray(probabilities, np.float64))
    edges = epoch_edges(len(shares))
    top = shares.sum(axis=1)
    for stage in TOP_DOWN:
        base = top - shares[:, stage]
        look = {"color": STAGE_COLOURS[stage], "linewidth": 0, "label": STAGES[stage]}
        axes.stairs(top, edges, baseline=base, fill=True, **look)
        top = base
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1), ylabel="Probability")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
