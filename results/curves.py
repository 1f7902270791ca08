"""Draw paper.png beside this file: the training curves of the runs in paper/."""

from itertools import groupby
from math import ceil
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hypnobench.benchmark.reports.drawing.style import BLUE, GREY, VERMILION, WIDTH, save, styled
from hypnobench.benchmark.store.files import Run, read_runs

HERE = Path(__file__).parent
COLUMNS = 3


def draw(loss: Axes, run: Run) -> None:
    validation, before = loss.twinx(), 0.0
    for _, phase in groupby(run.folds[0].record.history, key=lambda row: row["phase"]):
        rows = list(phase)
        passes = [before + row["pass"] for row in rows]
        loss.plot(passes, [row["loss"] for row in rows], color=BLUE, linewidth=1)
        if before:
            loss.axvline(before, color=GREY, linewidth=0.8)
        if "mf1" in rows[0]:
            validation.plot(passes, [row["mf1"] for row in rows], color=VERMILION, linewidth=0.8)
            [kept] = (row for row in rows if row["kept"])
            validation.plot(before + kept["pass"], kept["mf1"], "o", color=VERMILION)
        before = passes[-1]
    loss.set(title=run.manifest.model, xlabel="Pass", ylim=(0, None))
    loss.set_ylabel("Training loss", color=BLUE)
    validation.set_ylim(0, 1)
    validation.set_ylabel("Validation MF1", color=VERMILION)
    validation.spines.right.set_visible(True)
    validation.set_visible(bool(validation.lines))


@styled()
def curves() -> Figure:
    runs = read_runs(HERE / "paper")
    rows, columns = ceil(len(runs) / COLUMNS), min(len(runs), COLUMNS)
    figure = Figure((WIDTH, 2.6 * rows))
    for place, run in enumerate(runs, 1):
        draw(figure.add_subplot(rows, columns, place), run)
    return figure


if __name__ == "__main__":
    save(curves(), HERE / "paper.png")
