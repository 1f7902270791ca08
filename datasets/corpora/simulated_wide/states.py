"""From a hypnogram to the state of the brain in each second.

Stages are a scorer's summary. Sleep deepens gradually, changes in the middle of an epoch, and is
broken by arousals too short to be scored as wake.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import distance_transform_edt, gaussian_filter1d
from scipy.special import expit

from hypnobench.datasets.corpora.simulated_wide.chance import Floats, drift, stretches
from hypnobench.datasets.corpora.simulated_wide.sleepers import Person
from hypnobench.datasets.night import EPOCH_SECONDS, N1, N2, N3, REM, Stages, W

AROUSALS = np.array([0, 0.45, 0.12, 0.03, 0.14])  # a minute, in W, N1, N2, N3 and REM


class States(NamedTuple):
    """Shares of active wake, resting wake, N1, N2, N3 and REM, as (seconds, 6)."""

    gradual: Floats
    """As the background follows them. Beyond typical N3, the share of N2 is negative."""
    scored: Floats
    """As the events that define a stage follow them."""


def states_of(stages: Stages, person: Person, random: Generator) -> States:
    starts = np.flatnonzero(np.diff(stages, prepend=-1))
    seconds = len(stages) * EPOCH_SECONDS
    borders = starts[1:] * EPOCH_SECONDS + random.integers(-14, 15, len(starts) - 1)
    stage = stages[starts].repeat(np.diff(borders, prepend=0, append=seconds))
    awake = _awake(stage, person, random)
    active = _active(stage, awake, random)

    depth = gaussian_filter1d(_depth(stages, starts, person, random).repeat(EPOCH_SECONDS), 8)
    depth += 0.15 * drift(seconds, 50, random) + random.normal(0, 0.13)
    light, deep = (2 - depth).clip(min=0), (depth - 2).clip(min=0)
    # The EEG looks like REM a little before a scorer can be sure of it.
    rem = gaussian_filter1d(1.0 * (stage == REM), 15)
    rem = np.maximum(
        rem, np.interp(np.arange(seconds) + random.uniform(0, 60), range(seconds), rem)
    )
    rem *= expit(2.5 + drift(seconds, 60, random))
    gradual = np.vstack([np.array([light, 1 - light - deep, deep]) * (1 - rem), rem])
    scored = gaussian_filter1d(1.0 * (np.maximum(stage, N1) == np.c_[[N1, N2, N3, REM]]), 6)

    def with_wake(asleep: Floats) -> Floats:
        shares = np.vstack([awake * active, awake * (1 - active), (1 - awake) * asleep])
        return shares.T.astype(np.float32)

    return States(with_wake(gradual), with_wake(scored))


def _depth(stages: Stages, starts: np.ndarray, person: Person, random: Generator) -> Floats:
    """Of each epoch. Each bout heads for a depth of its own: slowly down, and quickly up."""
    depths, depth, pace = [], 1.0, random.uniform(0.05, 0.2)
    bouts, ranges = stages[starts].tolist(), _ranges(person)
    for stage, following, epochs in zip(
        bouts, [*bouts[1:], W], np.diff(starts, append=len(stages)), strict=True
    ):
        low, high = ranges[stage]
        aim = high if following == N3 else low + (high - low) * random.beta(3, 2.5)
        for _ in range(epochs):
            depth = min(max(depth + (aim - depth) * (pace if aim > depth else 0.6), low), high)
            depths.append(depth)
    return np.array(depths)


def _ranges(person: Person) -> dict[int, tuple[float, float]]:
    """Of each stage's depth, which is 1, 2 and 3 in typical N1, N2 and N3.

    N3 begins at a fixed size of slow waves. Who has large ones gets there sooner, and goes further.
    """
    size = min(max(person.slow_waves, 0.5), 1.5)
    border, deepest = 2.25 - 0.4 * (size - 1), 2.4 + size**1.5
    return {
        W: (0.7, 1.1),
        N1: (0.7, 1.4),
        N2: (1.42, border),
        N3: (border, deepest),
        REM: (1.1, 1.6),
    }


def _awake(stage: Stages, person: Person, random: Generator) -> Floats:
    """Wake less its moments of dozing, and arousals from sleep."""
    chance = AROUSALS[stage] / 60 * person.restlessness**2
    chance[np.diff(stage, prepend=W) < 0] = 0.5  # sleep rarely lightens without one
    aroused = stretches(chance, 3, 16, random) * random.uniform(0.7, 1)
    dozing = stretches(np.exp(-_from_sleep(stage) / 150) / 50, 2, 14, random)
    return gaussian_filter1d(np.where(stage == W, 1 - 0.8 * dozing, aroused), 1)


def _active(stage: Stages, awake: Floats, random: Generator) -> Floats:
    """People move as they wake, lie still before they sleep, and are up and about far from it."""
    waking = gaussian_filter1d(np.diff(awake, prepend=awake[0]).clip(min=0), 4) * 10
    far = np.log1p(_from_sleep(stage) / 300)
    whim = 1.2 * drift(len(stage), 200, random) + drift(len(stage), 12, random)
    return expit(random.normal(-2, 1) + 1.5 * far + 2 * waking + whim)


def _from_sleep(stage: Stages) -> Floats:
    """Seconds to the nearest sleep, or else to the recording's end."""
    return distance_transform_edt(np.append(stage == W, (stage != W).any()))[:-1]
