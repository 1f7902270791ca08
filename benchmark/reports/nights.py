"""A model's best, median and worst night, beside the scorer's."""

import numpy as np
from matplotlib.figure import Figure

from hypnobench.benchmark.reports.drawing.hypnograms import draw_hypnogram, draw_probabilities
from hypnobench.benchmark.reports.drawing.style import WIDTH
from hypnobench.benchmark.stats.metrics import confusion, kappa
from hypnobench.benchmark.store.files import Run, StagedNight
from hypnobench.benchmark.tables.formats.markup import one_line


def telling_nights(run: Run) -> dict[str, StagedNight]:
    """By kappa. With fewer than three nights, each is given once."""
    ranked = sorted((night for night in run.nights if np.isfinite(_kappa(night))), key=_kappa)
    if len(ranked) < 2:
        return {"Only": ranked[0]} if ranked else {}
    median = {"Median": ranked[len(ranked) // 2]} if len(ranked) > 2 else {}
    return {"Best": ranked[-1], **median, "Worst": ranked[0]}


def hypnograms(run: Run) -> Figure | None:
    if not (nights := telling_nights(run)):
        return None
    figure = Figure((WIDTH, 0.5 + 3.3 * len(nights)))
    cells = figure.add_gridspec(len(nights))
    for index, (place, night) in enumerate(nights.items()):
        panels = cells[index].subgridspec(3, 1).subplots(sharex=True, squeeze=False)
        scorer, model, probabilities = panels.ravel()
        scorer.set_title(f"{place} night: {one_line(night.id)}, kappa {_kappa(night):.3f}")
        seconds = run.manifest.data.epoch_seconds(night.id)
        draw_hypnogram(scorer, night.stages, "Scorer", seconds)
        draw_hypnogram(model, night.predicted, "Model", seconds)
        draw_probabilities(probabilities, night.probabilities, seconds)
        probabilities.set_xlabel("Hours")
    return figure


def _kappa(night: StagedNight) -> float:
    return float(kappa(confusion(night.stages, night.predicted)))
