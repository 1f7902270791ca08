"""Names beside the points of a chart, where they cover neither each other nor a point."""

from collections.abc import Iterator, Sequence
from itertools import count

from matplotlib.axes import Axes
from matplotlib.textpath import TextPath
from matplotlib.transforms import Bbox

from hypnobench.benchmark.reports.drawing.style import GREY

SIZE, GAP, LINE = 8, 6, 11  # points: the letters, from a dot to its name, and between names
MOST_LINES = 12  # that a name is moved while it could still stay inside the chart


def label_points(axes: Axes, points: Sequence[tuple[float, float]], names: Sequence[str]) -> None:
    """Call it once the figure is laid out. A name that had to move gets a line to its point."""
    per_pixel = 72 / axes.figure.dpi
    frame = Bbox(axes.bbox.get_points() * per_pixel)
    places = [axes.transData.transform(point) * per_pixel for point in points]
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in places]
    for point, (x, y), name in zip(points, places, names, strict=True):
        width = TextPath((0, 0), name.replace("$", "S") + ".", size=SIZE).get_extents().width
        for side, lines in _nearest_first():
            left = x + GAP if side == "left" else x - GAP - width
            box = Bbox.from_bounds(left, y + (lines - 0.5) * LINE, width, LINE - 0.1)
            inside = frame.contains(*box.min) and frame.contains(*box.max)
            if not box.count_overlaps(taken) and (inside or abs(lines) > MOST_LINES):
                break
        taken.append(box)
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            name,
            point,
            xytext=(GAP if side == "left" else -GAP, lines * LINE),
            textcoords="offset points",
            horizontalalignment=side,
            verticalalignment="center",
            size=SIZE,
            arrowprops=leader | {"relpos": (0 if side == "left" else 1, 0.5)} if lines else None,
        ).set_in_layout(False)


def _nearest_first() -> Iterator[tuple[str, float]]:
    """The end of the name that is nearer the point, and how many lines above it the name is."""
    for halves in count():
        for lines in dict.fromkeys((halves / 2, -halves / 2)):
            yield from (("left", lines), ("right", lines))
