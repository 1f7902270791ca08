"""What a score costs."""

import numpy as np
from matplotlib.figure import Figure

from hypnobench.benchmark.reports.drawing.labels import label_points
from hypnobench.benchmark.reports.drawing.panels import plain_log_ticks
from hypnobench.benchmark.reports.drawing.style import BLUE, SKY, WIDTH
from hypnobench.benchmark.tables.formats.markup import one_line
from hypnobench.benchmark.tables.names import Named

COSTS = {
    "parameters": "Parameters",
    "train_seconds": "Seconds to train a fold",
    "epochs_per_second": "Epochs staged a second",
}


def score_against_cost(rows: Named) -> Figure | None:
    scored = {row: name for row, name in rows.items() if row.scores["kappa"] is not None}
    costs = [cost for cost in COSTS if any(row.cost[cost] for row in scored)]
    if len(scored) < 2 or not costs:
        return None
    figure = Figure((WIDTH, 0.6 + len(costs) * (2 + 0.1 * len(scored))))
    figure.suptitle("\n")  # holds the title's room, so that the names stay where they are put
    labelled = []
    for axes, cost in zip(figure.subplots(len(costs), squeeze=False)[:, 0], costs, strict=True):
        points = {row: (row.cost[cost], row.scores["kappa"]) for row in scored if row.cost[cost]}
        for row, point in points.items():
            if ends := row.intervals["kappa"]:
                axes.plot([point[0]] * 2, ends, color=SKY, linewidth=1, alpha=0.5, zorder=1)
            axes.plot(*point, "o", color=BLUE, markersize=5)
        lowest, highest = np.sort([x for x, _ in points.values()])[[0, -1]]
        axes.set(xscale="log", xlim=(lowest / 2, highest * 2), xlabel=COSTS[cost])
        axes.set_ylabel("kappa, with its 95 % interval")
        axes.margins(y=0.1)
        plain_log_ticks(axes.xaxis, lowest, highest)
        labelled.append((axes, [*points.values()], [one_line(scored[row]) for row in points]))
    figure.draw_without_rendering()
    for axes, places, names in labelled:
        label_points(axes, places, names)
    return figure
