"""Figures that set the rows of one group side by side."""

import numpy as np
from matplotlib.figure import Figure

from hypnobench.benchmark.reports.drawing.panels import grid, name_lines, strip
from hypnobench.benchmark.reports.drawing.style import BLUE, GREY, INK, VERMILION, WIDTH
from hypnobench.benchmark.stats.metrics import ratio
from hypnobench.benchmark.stats.sleep import MEASURES
from hypnobench.benchmark.tables.contrasts import Contrast, shortcut
from hypnobench.benchmark.tables.formats.cells import NAMES
from hypnobench.benchmark.tables.groups import Section
from hypnobench.benchmark.tables.names import Named
from hypnobench.datasets.night import STAGES

FEWEST_IN_A_BIN, SMALLEST_SHARE = 30, 0.005  # below these, a point of calibration is mostly noise


def subject_scores(rows: Named) -> Figure:
    figure = Figure((WIDTH, 1.6 + 0.35 * len(rows)))
    ceiling, human = next(iter(rows)).ceiling, []
    panels = figure.subplots(1, len(NAMES), sharey=True)
    for axes, (score, label) in zip(panels, NAMES.items(), strict=True):
        scale = 1 if score == "kappa" else 100
        for place, row in enumerate(rows):
            dots = strip(axes, scale * row.by_subject(score), place)
            pooled = scale * np.array(row.scores[score], float)
            [mark] = axes.plot(pooled, place, "D", color=INK, markersize=4)
            if ends := row.intervals[score]:
                axes.plot(scale * np.array(ends), [place, place], color=INK)
        if ceiling:
            human = [
                axes.axvline(scale * np.array(ceiling[score], float), color=VERMILION, ls="--")
            ]
        axes.set_xlabel(label if score == "kappa" else f"{label} (%)")
    name_lines(panels[0], list(rows.values()))
    labels = ["one subject", "pooled, with its 95 % interval if there are enough subjects"]
    if human:
        labels.append("scorers against each other")
    figure.legend([dots, mark, *human], labels, loc="outside lower center", ncols=3)
    return figure


def confusion_matrices(rows: Named) -> Figure:
    figure, panels = grid(rows.values(), height=2.9)
    for axes, row in zip(panels, rows, strict=True):
        counts = np.array(row.scores["confusion"])
        shares = ratio(counts, counts.sum(axis=1, keepdims=True))
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (y, x), share in np.ndenumerate(shares):
            text = f"{share:.0%}\n{counts[y, x]:,.0f}" if np.isfinite(share) else "-"
            colour = "white" if share > 0.55 else INK
            axes.text(x, y, text, ha="center", va="center", size=7, color=colour)
        axes.set_xticks(range(len(STAGES)), STAGES)
        axes.set_yticks(range(len(STAGES)), STAGES)
        axes.set(xlabel="Model", ylabel="Scorer")
    return figure


def reliability(rows: Named) -> Figure | None:
    if not (rows := {row: name for row, name in rows.items() if row.calibration.epochs.any()}):
        return None
    figure, panels = grid(rows.values(), height=2.6)
    for axes, row in zip(panels, rows, strict=True):
        epochs, confidence, accuracy, _ = row.calibration
        centres = (np.arange(len(epochs)) + 0.5) / len(epochs)
        [bar, *_] = axes.bar(centres, epochs / epochs.sum(), 0.9 / len(epochs), color="#D8D8D8")
        [ideal] = axes.plot([0, 1], [0, 1], "--", color=GREY, linewidth=1)
        full = epochs >= max(FEWEST_IN_A_BIN, SMALLEST_SHARE * epochs.sum())
        [line] = axes.plot(
            confidence[full], accuracy[full], "o-", color=BLUE, markersize=4, clip_on=False
        )
        axes.text(0.03, 0.92, f"ECE {row.calibration.ece:.3f}")
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Leading stage's probability", ylabel="Share")
    labels = ["share that is right", "perfect calibration", "share of all epochs"]
    figure.legend([line, ideal, bar], labels, loc="outside lower center", ncols=3)
    return figure


def sleep_errors(rows: Named) -> Figure:
    figure = Figure((WIDTH, 3 * (1.1 + 0.22 * len(rows))))
    panels = figure.subplots(3, 3, sharey=True).ravel()
    for index, (axes, (measure, label)) in enumerate(zip(panels, MEASURES.items(), strict=True)):
        scale, unit = (1, "min") if measure.endswith("_minutes") else (100, "points")
        axes.axvline(0, color=GREY, linewidth=1)
        for place, row in enumerate(rows):
            dots = strip(axes, scale * (row.sleep[:, 1, index] - row.sleep[:, 0, index]), place)
            bias = scale * np.array(row.sleep_errors[measure]["bias"], float)
            [mark] = axes.plot(bias, place, "D", color=INK, markersize=4)
        axes.set_xlabel(f"{label} ({unit})")
    name_lines(panels[0], list(rows.values()))
    labels = ["model minus scorer, in one night", "mean"]
    figure.legend([dots, mark], labels, loc="outside lower center", ncols=2)
    return figure


def shortcut_effects(section: Section) -> Figure | None:
    lines = [
        (_shortcut_name(group.names[row], contrast), contrast)
        for group in section.groups
        for row in group.rows
        if (contrast := shortcut(row, section.rows))
    ]
    if not lines:
        return None
    figure = Figure((WIDTH, 1.6 + 0.55 * len(lines)))
    panels = figure.subplots(1, len(NAMES), sharey=True)
    for axes, (score, label) in zip(panels, NAMES.items(), strict=True):
        scale = 1 if score == "kappa" else 100
        axes.axvline(0, color=GREY, linewidth=1)
        for place, (_, contrast) in enumerate(lines):
            if gain := contrast.gains.get(score):
                axes.plot(scale * gain.value, place, "o", color=VERMILION)
                if gain.interval:
                    axes.plot(scale * np.array(gain.interval), [place, place], color=VERMILION)
        axes.set_xlabel(f"Gain in {label}" if score == "kappa" else f"Gain in {label} (points)")
        axes.margins(x=0.1)
    name_lines(panels[0], [name for name, _ in lines])
    note = "With the shortcut minus without it. A line is the 95 % interval, given enough subjects."
    figure.supxlabel(note, size="medium")
    return figure


def _shortcut_name(name: str, contrast: Contrast) -> str:
    marks = contrast.after.marks
    if contrast.differs_in_wake:
        name += f", against --wake {contrast.before.manifest.data.wake}"
    return f"{name} [{', '.join(marks)}]" if marks else name
