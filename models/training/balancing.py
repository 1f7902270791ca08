"""Evening out the stages of training data. Nothing here may ever see a test night."""

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.night import STAGES, Signal, Stages, W

Indices = NDArray[np.intp]
NEIGHBOURS = 5


def oversample(stages: Stages, rng: np.random.Generator) -> Indices:
    """Every scored epoch, repeated until each stage is as frequent as the largest."""
    groups = [group for group in _by_stage(stages) if len(group)]
    largest = max(map(len, groups))
    return np.concatenate([np.resize(rng.permutation(group), largest) for group in groups])


def undersample_wake(stages: Stages, rng: np.random.Generator) -> Indices:
    """Every epoch of sleep, and no more wake than the largest other stage has."""
    groups = _by_stage(stages)
    wake = groups.pop(W)
    return np.concatenate([rng.permutation(wake)[: max(map(len, groups)) or None], *groups])


def fill_up(stages: Stages, windows: NDArray[np.int64], rng: np.random.Generator) -> Indices:
    """Which windows to add, each given as its count of every stage, to come near balance.

    Windows rich in the rarest stage are added a few at a time, until the data has the size that
    oversampling would give it. A window brings other stages along, so the balance is not exact.
    """
    counts = np.array([len(group) for group in _by_stage(stages)])
    wanted = counts.max() * np.count_nonzero(counts)
    at_once = max(1, wanted // (500 * windows.sum(1).max()))
    added = [np.empty(0, np.intp)]
    while counts.sum() < wanted:
        rarest = np.where(counts > 0, counts, wanted).argmin()
        richness = windows[:, rarest] ** 3.0
        added.append(rng.choice(len(windows), at_once, p=richness / richness.sum()))
        counts += windows[added[-1]].sum(0)
    return np.concatenate(added)


def smote(signal: Signal, stages: Stages, like: Indices, rng: np.random.Generator) -> Signal:
    """A synthetic epoch of the same stage for each epoch in `like`.

    An epoch stays as it is where it is unscored or its stage has too few neighbours.
    """
    from imblearn.over_sampling import SMOTE

    epochs = signal[like]
    for stage, group in enumerate(_by_stage(stages)):
        places = np.flatnonzero(stages[like] == stage)
        if len(places) and len(group) > NEIGHBOURS:
            sampler = SMOTE(
                sampling_strategy={1: len(group) + len(places)},
                k_neighbors=NEIGHBOURS,
                random_state=int(rng.integers(2**32)),
            )
            # SMOTE insists on a second class, though it never looks at it.
            real, classes = signal[np.r_[group[0], group]], np.r_[0, np.ones_like(group)]
            epochs[places] = sampler.fit_resample(real, classes)[0][len(real) :]
    return epochs


def _by_stage(stages: Stages) -> list[Indices]:
    return [np.flatnonzero(stages == stage) for stage in range(len(STAGES))]
