"""Hypnograms, drawn bout by bout from how often one kind of bout follows another in real nights.

A bout's kind is its stage and the class of its length. The chain also remembers the last of N2,
N3 and REM, because sleep tends to go back to where an awakening broke it off.
"""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from hypnobench.datasets.corpora.simulated_wide.sleepers import Person
from hypnobench.datasets.night import N1, N2, N3, REM, STAGES, UNSCORED, Stages, W

LENGTHS = (1, 2, 4, 10, 30, 90)  # in epochs: where each class begins, and where the last one ends
CLASSES = len(LENGTHS) - 1
REMEMBERED = (N2, N3, REM)
SHAPE = (len(REMEMBERED), len(STAGES), CLASSES, len(STAGES), CLASSES)
COUNTS = Path(__file__).with_name("bouts.csv")


def count(hypnograms: Iterable[Stages]) -> NDArray[np.int64]:
    """What bouts.csv holds: by remembered stage, a bout's kind and the next bout's kind."""
    counts = np.zeros(SHAPE, np.int64)
    for hypnogram in hypnograms:
        stages = np.trim_zeros(hypnogram[hypnogram != UNSCORED])  # wake at either end
        starts = np.flatnonzero(np.diff(stages, prepend=UNSCORED))
        classes = np.digitize(np.diff(starts, append=len(stages)), LENGTHS[1:-1])
        remembered, last = N2, (W, CLASSES - 1)
        for kind in zip(stages[starts].tolist(), classes.tolist(), strict=True):
            counts[REMEMBERED.index(remembered), *last, *kind] += 1
            remembered, last = last[0] if last[0] in REMEMBERED else remembered, kind
    return counts


@cache
def counted() -> NDArray[np.int64]:
    return np.loadtxt(COUNTS, np.int64, delimiter=",").reshape(SHAPE)


def recording(person: Person, random: Generator) -> Stages:
    """A night, a night within a day, a nap, or an excerpt of a night."""

    def awake(usual_epochs: float) -> Stages:
        return np.full(min(round(usual_epochs * random.lognormal(0, 0.8)), 800), W, np.int8)

    kind = random.choice(["night", "day", "nap", "excerpt"], p=[0.42, 0.08, 0.15, 0.35])
    asleep = int(random.integers(30, 200) if kind == "nap" else random.integers(400, 950))
    before, after = (350, 250) if kind == "day" else (35, 12)
    stages = np.concatenate([awake(before), sleep(asleep, person, random), awake(after)])
    if kind != "excerpt":
        return stages
    length = random.integers(20, 300)
    return stages[random.integers(len(stages) - length) :][:length]


def sleep(epochs: int, person: Person, random: Generator) -> Stages:
    """From falling asleep onwards. Deep sleep fades through the night, and REM grows."""
    leaning = random.lognormal(0, 0.4, (len(STAGES), 1)) * np.ones(CLASSES)
    leaning[[W, N1]] *= person.restlessness
    leaning[N2:] *= person.restlessness ** (-0.5 * np.arange(CLASSES))
    leaning[N3] *= person.slow_waves ** (1 + 0.25 * np.arange(CLASSES))
    # Some people stay in one of these for an hour and more, which a short recording may then fill.
    lingering = {stage: random.choice([1, 1, 3]) for stage in (W, N2, N3)}
    first_rem = 0 if random.random() < 0.1 else 100

    stages: list[int] = []
    remembered, stage, size = N2, W, CLASSES - 1
    while len(stages) < epochs:
        after = counted()[:, stage, size]
        odds = leaning * (after[REMEMBERED.index(remembered)] + 0.01 * after.sum(axis=0))
        odds[N3] *= 0.4 + 5 * np.exp(-len(stages) / 200)
        odds[REM] *= 0.05 if len(stages) < first_rem else 1 + len(stages) / 800
        remembered = stage if stage in REMEMBERED else remembered
        stage, size = divmod(random.choice(odds.size, p=odds.ravel() / odds.sum()), CLASSES)
        length = np.exp(random.uniform(*np.log(LENGTHS[size : size + 2])))
        stages += [stage] * int(length * (lingering.get(stage, 1) if size >= CLASSES - 2 else 1))
    return np.array(stages[:epochs], np.int8)
