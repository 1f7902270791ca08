"""Seeded nights of made-up sleep, for trying the benchmark with no download.

A night is a sequence of bouts in continuous time, so stages change in the middle of epochs.
The EEG follows the bouts, and the labels are an imperfect scorer's view of them.
"""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

import numpy as np
from numpy.random import Generator

from hypnobench.datasets.cache import Prepared, cached
from hypnobench.datasets.corpora.synthesis import RATE, Person, synthesise
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.loading.options import Options
from hypnobench.datasets.night import EPOCH_SECONDS, N1, N2, N3, REM, STAGES, Night, Stages, W
from hypnobench.datasets.signals.resampling import resample

# Stored runs are keyed by this. Raise it with any change to the signal or the stages.
VERSION = 1
SUBJECTS, NIGHTS, EPOCHS, FOLDS = 12, 2, 480, 3
CHANNEL = "simulated"

# What a second scorer would call each stage, and how often such a disagreement begins.
MISTAKEN_FOR = {W: [N1], N1: [W, N2, N2, REM], N2: [N1, N1, N3, N3, REM], N3: [N2], REM: [N1, N2]}
MISTAKE_CHANCE = np.array([0.025, 0.09, 0.03, 0.035, 0.025])


def load(options: Options) -> Dataset:
    options.refuse("simulated data", "data", "stage_codes", "stage_column", "label_seconds")
    if options.channel != CHANNEL:
        options.refuse("simulated data", "channel")
    prepared = []
    for subject, night in np.ndindex(SUBJECTS, NIGHTS):
        key = f"simulated-{VERSION}-{subject}-{night}"
        prepared.append(cached(key, partial(_prepare, subject, night), digest=key))
    return Dataset.from_prepared(
        prepared, name="simulated", cohort="simulated", simulated=True, folds=FOLDS
    )


def simulate_night(*, epochs: int = 960, seed: int = 0, rate: float = RATE) -> Night:
    """One night of a person who is not in the `simulated` dataset. The seed picks the person."""
    return _night(SUBJECTS + seed, 0, epochs, rate)


def _prepare(subject: int, night: int) -> Prepared:
    return Prepared(_night(subject, night, EPOCHS, RATE))


def _night(subject: int, night: int, epochs: int, rate: float) -> Night:
    person = Person.draw(np.random.default_rng([VERSION, subject]))
    random = np.random.default_rng([VERSION, subject, night + 1])
    states = _each_second(_bouts(person, random), epochs * EPOCH_SECONDS)
    stages = _scored(states, random)
    signal = synthesise(states, person, random).reshape(epochs, -1)
    return Night(
        id=f"sim{subject:02}-{night + 1}",
        subject=f"sim{subject:02}",
        channel=CHANNEL,
        rate=rate,
        start=datetime(2000, 1, 1 + night, 23),
        signal=resample(signal, rate),
        stages=stages,
    )


def _bouts(person: Person, random: Generator) -> Iterator[tuple[int, float]]:
    """Stages and their minutes, without end. Deep sleep fades and REM grows from cycle to cycle."""

    def about(minutes: float) -> float:
        return minutes * random.lognormal(0, 0.35)

    def broken(stage: int, minutes: float) -> Iterator[tuple[int, float]]:
        """A stage with its arousals, each followed by the way back into sleep."""
        while (unbroken := 1 + random.exponential(24 / person.restlessness)) < minutes:
            yield from [(stage, unbroken), (W, about(0.6)), (N1, about(1.3))]
            if stage == N3:
                yield N2, about(2.5)
            minutes -= unbroken
        yield stage, minutes

    yield from [(W, about(14)), (N1, about(1.5)), (W, about(1.5))]
    deep, dreaming = 27 * person.slow_waves, 11.0
    while True:
        yield N1, about(3.5)
        yield from broken(N2, about(16))
        yield from broken(N3, about(deep))
        yield from broken(N2, about(14))
        yield from broken(REM, about(dreaming))
        if random.random() < 0.75:
            yield W, about(5 * person.restlessness)
        deep, dreaming = max(deep * 0.55, 2), min(dreaming * 1.6, 30)


def _each_second(bouts: Iterator[tuple[int, float]], seconds: int) -> Stages:
    states: list[int] = []
    while len(states) < seconds:
        stage, minutes = next(bouts)
        states += [stage] * round(minutes * 60)
    return np.array(states[:seconds], np.int8)


def _scored(states: Stages, random: Generator) -> Stages:
    """The stage that fills most of each epoch, except where the scorer sees it otherwise."""
    shares = np.eye(len(STAGES))[states].reshape(-1, EPOCH_SECONDS, len(STAGES)).sum(axis=1)
    true = shares.argmax(axis=1).astype(np.int8)
    scored = true.copy()
    for epoch in np.flatnonzero(random.random(len(true)) < MISTAKE_CHANCE[true]):
        scored[epoch : epoch + random.integers(1, 4)] = random.choice(MISTAKEN_FOR[true[epoch]])
    return scored
