"""Figures of how a model's score depends on what it learnt from, and on how much."""

import textwrap
from collections import defaultdict
from itertools import cycle
from math import ceil

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hypnobench.benchmark.reports.drawing.style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    WIDTH,
)
from hypnobench.benchmark.store.identity import experiment_key
from hypnobench.benchmark.tables.formats import across
from hypnobench.benchmark.tables.formats.cells import NAMES
from hypnobench.benchmark.tables.groups import Section
from hypnobench.benchmark.tables.marks import MARKS
from hypnobench.benchmark.tables.matrices import Matrix
from hypnobench.benchmark.tables.names import Renames, names_of
from hypnobench.benchmark.tables.origins import origin
from hypnobench.benchmark.tables.rows import Row

COLOURS, MARKERS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK), "osD^v"


def train_by_test(matrix: Matrix) -> Figure:
    trained, tested, rows = matrix.trained, matrix.tested, matrix.cells.values()
    figure = Figure((WIDTH, 2.1 + 0.5 * len(trained)), layout="compressed")
    axes = figure.subplots()
    kappas = np.full((len(trained), len(tested)), np.nan)
    for (y, x), _ in np.ndenumerate(kappas):
        if row := matrix.cells.get((list(trained)[y], list(tested)[x])):
            kappas[y, x] = np.array(row.scores["kappa"], float)
        text = across.cell(row, rows).replace(" ", "\n") if row else "not run"
        colour = "white" if kappas[y, x] > 0.55 else INK
        axes.text(x, y, text, ha="center", va="center", color=colour, size=9 - len(tested) // 5)
    image = axes.imshow(kappas, cmap="Blues", vmin=0, vmax=1, aspect=min(0.5, 2 / len(tested)))
    width = max(80 // len(tested), 9)
    axes.set_xticks(range(len(tested)), [textwrap.fill(each, width) for each in tested.values()])
    axes.set_yticks(range(len(trained)), [textwrap.fill(each, 28) for each in trained.values()])
    axes.set(xlabel="Tested on", ylabel="Trained on")
    figure.colorbar(image, label="kappa", shrink=0.9)
    figure.supxlabel(
        textwrap.fill(" ".join(across.legend(rows)), 130, break_on_hyphens=False), size=8
    )
    return figure


def learning_curves(section: Section) -> Figure | None:
    if not (curves := curves_of(section)):
        return None
    figure = Figure((WIDTH, 3.9 + 0.3 * ceil(len(curves) / 2)))
    panels = figure.subplots(1, 2)
    sizes = sorted({round(training_size(row)) for rows in curves.values() for row in rows})
    for axes, score in zip(panels, ("kappa", "mf1"), strict=True):
        scale = 1 if score == "kappa" else 100
        lines = []
        looks = zip(curves.values(), cycle(COLOURS), cycle(MARKERS))
        for number, (rows, colour, marker) in enumerate(looks):
            # Side by side, so that one interval does not hide another.
            x = np.array(list(map(training_size, rows))) * 1.02 ** (number - (len(curves) - 1) / 2)
            y = scale * np.array([row.scores[score] for row in rows], float)
            ends = scale * np.array([row.intervals[score] or (np.nan,) * 2 for row in rows])
            lines += axes.plot(x, y, marker=marker, markersize=4, color=colour)
            axes.vlines(x, *ends.T, color=colour, linewidth=1, alpha=0.5)
        axes.set(xscale="log", xlabel="Subjects on the training side")
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.xaxis.set_minor_locator(NullLocator())
        unit = "" if score == "kappa" else " (%)"
        axes.set_ylabel(f"{NAMES[score]}{unit}, with its 95 % interval")
    labels = [textwrap.fill(name, 70, break_on_hyphens=False) for name in curves]
    figure.legend(lines, labels, loc="outside lower center", ncols=2)
    return figure


def curves_of(section: Section) -> dict[str, list[Row]]:
    """By name, the rows that differ in --train-subjects alone, from the fewest up."""
    alike = defaultdict(list)
    for row in (row for group in section.groups if group.ranked for row in group.rows):
        whole = row.manifest.model_copy(update={"train_subjects": None})
        alike[experiment_key(whole), whole.code].append(row)
    curves = [
        sorted(rows, key=training_size)
        for rows in alike.values()
        if any(row.manifest.train_subjects for row in rows)
    ]
    named = {}
    for rows in curves:
        schoolmates = [o[-1] for o in curves if _setting(o[-1]) == _setting(rows[-1])]
        name = names_of(schoolmates)[rows[-1]].renamed(section.renames)
        named[f"{name}{_setting(rows[-1], section.renames)}"] = rows
    return named


def training_size(row: Row) -> float:
    """The mean over folds of the subjects who train or validate."""
    sizes = [len({*f.train, *f.validation} - set(f.test)) for f in row.manifest.folds]
    return row.manifest.train_subjects or float(np.mean(sizes))


def _setting(row: Row, renames: Renames | None = None) -> str:
    """What the heading of its group would say."""
    school = f", {origin(row.manifest, renames)}" if row.manifest.trained_on else ""
    marks = [mark for mark in row.marks if MARKS[mark].divides and mark != "fewer-subjects"]
    return f"{school} [{', '.join(marks)}]" if marks else school
