"""Figures of the answer: a group's ranking, and a forest plot over several datasets."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hypnobench.benchmark.reports.drawing.panels import grid, name_lines, wrap
from hypnobench.benchmark.reports.drawing.style import BLUE, GREY, INK, WIDTH
from hypnobench.benchmark.stats.uncertainty import Interval
from hypnobench.benchmark.tables.groups import Group
from hypnobench.benchmark.tables.overall import Overall

Look = dict[str, Any]

MAY_BE_BEST = {"marker": "o", "color": BLUE}
NOT_THE_BEST = {"marker": "o", "color": INK, "markerfacecolor": "white"}
ONE_DATASET, ALL_DATASETS = {"marker": "s", "color": INK}, {"marker": "D", "color": BLUE}


def ranking(group: Group) -> Figure | None:
    rows = [row for row in group.rows if row.scores["kappa"] is not None]
    if not group.ranked or len(rows) < 2:
        return None
    reference = group.against if group.against in rows else rows[0]
    figure = Figure((WIDTH, 2 + 0.3 * len(rows)))
    scores, gains = figure.subplots(1, 2, sharey=True)
    _zero_line(gains)
    for place, row in enumerate(rows):
        look = MAY_BE_BEST if row in group.may_be_best else NOT_THE_BEST
        _point(scores, place, row.scores["kappa"], row.intervals["kappa"], look)
        gain = None if row is reference else group.contest.gain(row, reference)
        _point(gains, place, gain.value if gain else 0, gain.interval if gain else None, look)
    scores.set_xlabel("kappa")
    gains.set_xlabel(f"Difference in kappa from {wrap(group.names[reference])}")
    name_lines(scores, [f"{rank}. {group.names[row]}" for rank, row in enumerate(rows, start=1)])
    looks = {"may be best": MAY_BE_BEST, "not the best": NOT_THE_BEST} if group.honest else {}
    _legend(figure, looks)
    return figure


def forest(overall: Overall) -> Figure:
    """A panel for each rival of the leader, or of the row that the user named."""
    contest = overall.contest
    reference = contest.against or contest.rivals[0]
    rivals = [rival for rival in contest.rivals if rival != reference]
    lines = [section.title for section in overall.entries] + ["mean"]
    figure, panels = grid(rivals, height=0.8 + 0.28 * len(lines))
    figure.set_figheight(figure.get_figheight() + 0.8)
    for axes, rival in zip(panels, rivals, strict=True):
        axes.sharex(panels[0])
        _zero_line(axes)
        for place, section in enumerate(overall.entries):
            gain = overall.gain(section, rival, reference)
            _point(axes, place, gain.value, gain.interval, ONE_DATASET)
        mean = contest.gain(rival, reference)
        _point(axes, len(lines) - 1, mean.value, mean.interval, ALL_DATASETS)
        name_lines(axes, lines)
        axes.tick_params(labelleft=panels.index(axes) % 3 == 0)
    for axes in panels[-3:]:
        axes.set_xlabel(f"Difference in kappa from\n{wrap(reference)}")
    _legend(figure, {"one dataset": ONE_DATASET, "their mean": ALL_DATASETS})
    return figure


def _zero_line(axes: Axes) -> None:
    axes.axvline(0, color=GREY, linewidth=1)
    axes.locator_params(axis="x", nbins=5)  # signed numbers are wide


def _point(axes: Axes, place: int, value: float, ends: Interval | None, look: Look) -> None:
    if ends:
        axes.plot(ends, [place, place], color=look["color"], linewidth=1)
    axes.plot(value, place, markersize=5, **look)


def _legend(figure: Figure, looks: dict[str, Look]) -> None:
    marks = [Line2D([], [], linestyle="", **look) for look in looks.values()]
    line = Line2D([], [], color=INK, linewidth=1)
    figure.legend([*marks, line], [*looks, "95 % interval"], loc="outside lower center", ncols=3)
