"""A group's ranking, and all its paired tests in one picture."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hypnobench.benchmark.reports.drawing.panels import name_lines
from hypnobench.benchmark.reports.drawing.style import BLUE, INK, WIDTH
from hypnobench.benchmark.tables.groups import Group

PALE = "#E8E8E8"
MOST_NUMBERED = 16  # rows, beyond which a cell is too small for its gain


def ranks_and_tests(group: Group) -> Figure | None:
    rows = [row for row in group.rows if row.scores["kappa"] is not None]
    if not group.ranked or len(rows) < 2:
        return None
    figure = Figure((WIDTH, 2 + 0.3 * len(rows)))
    ranking, tests = figure.subplots(1, 2, sharey=True, width_ratios=(5, min(len(rows), 10)))
    for place, row in enumerate(rows):
        ranking.plot(row.scores["kappa"], place, "o", color=INK, markersize=4)
        if ends := row.intervals["kappa"]:
            ranking.plot(ends, [place, place], color=INK, linewidth=1)
    ranking.set_xlabel("kappa, with its 95 % interval")

    for pair in group.pairs:
        if pair.first in rows and pair.second in rows:
            line, column = rows.index(pair.first), rows.index(pair.second)
            differs = pair.verdict == "differ"
            tests.barh(line, 0.94, 0.9, column - 0.47, color=BLUE if differs else PALE)
            if len(rows) <= MOST_NUMBERED:
                gain = f"{pair.test.gain.value:z.2f}".replace("0.", ".")
                colour = "white" if differs else INK
                tests.text(column, line, gain, ha="center", va="center", size=7, color=colour)
    columns = np.arange(1, len(rows))
    tests.set_xticks(columns, [str(column + 1) for column in columns])
    tests.set(xlim=(0.5, len(rows) - 0.5), xlabel="Gain in kappa over this rank")
    tests.tick_params(left=False)
    tests.spines.left.set_visible(False)
    name_lines(ranking, [f"{rank}. {group.names[row]}" for rank, row in enumerate(rows, start=1)])
    figure.legend(
        [Patch(color=BLUE), Patch(color=PALE)],
        ["the two differ (p below 0.05 after Holm's correction)", "these runs cannot tell"],
        loc="outside lower center",
        ncols=2,
    )
    return figure
