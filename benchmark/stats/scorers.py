"""How well human scorers agree with each other: the ceiling for a model.

`scorers` is one night's stages as (scorers, epochs), as in `Night.scorers`. Each scorer is judged
against the consensus of the others, which with two scorers is simply the other one.

There are two ways to sum up. `ceiling` pools the nights, as the suite does for a model. Dreem's
figures (Guillot et al. 2020) weight each epoch by the consensus's share of the vote, weight each
stage's F1 by how common the stage is, and average over nights. That F1 is far above MF1.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from hypnobench.benchmark.stats import metrics
from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.datasets.hypnograms.consensus import Consensus, consensus
from hypnobench.datasets.night import STAGES, UNSCORED, Stages

Scores = dict[str, float | None]


def confusions(scorers: Stages) -> NDArray[np.int64]:
    """Each scorer against the others, as (scorers, 5, 5). Those of several nights can be added."""
    return np.array([metrics.confusion(others.stages, own) for others, own in _judged(scorers)])


def ceiling(nights: Iterable[Stages]) -> Scores:
    """ACC, MF1 and kappa of each scorer over all the nights, averaged over the scorers."""
    pooled = np.sum([confusions(scorers) for scorers in nights], axis=0)
    return {
        name: metrics.plain(metrics.known_mean(metric(pooled)))
        for name, metric in metrics.OVERALL.items()
    }


def dreem_scorers(nights: Iterable[Stages]) -> Scores:
    """Dreem's F1, ACC and kappa of the scorers."""
    return _mean([_dreem(others, own) for scorers in nights for others, own in _judged(scorers)])


def dreem_model(nights: Iterable[Stages], predicted: Iterable[Stages]) -> Scores:
    """Dreem's F1, ACC and kappa of a model, from the stages that it gave each night."""
    pairs = zip(nights, predicted, strict=True)
    return _mean([_dreem(consensus(scorers), stages) for scorers, stages in pairs])


def _judged(scorers: Stages) -> list[tuple[Consensus, Stages]]:
    return [(consensus(scorers, without=scorer), own) for scorer, own in enumerate(scorers)]


def _dreem(truth: Consensus, given: Stages) -> Floats:
    """Of one night. An epoch that `given` leaves unscored is a mistake, so it has a sixth class."""
    scored = truth.stages != UNSCORED
    matrix = np.zeros((len(STAGES) + 1, len(STAGES) + 1))
    np.add.at(matrix, (truth.stages[scored], given[scored]), truth.shares[scored])
    f1 = metrics.ratio(np.nansum(metrics.f1(matrix) * matrix.sum(axis=1)), matrix.sum())
    return np.array([f1, metrics.accuracy(matrix), metrics.kappa(matrix)])


def _mean(rows: Sequence[Floats]) -> Scores:
    means = map(metrics.plain, metrics.known_mean(np.array(rows)))
    return dict(zip(("f1", "acc", "kappa"), means, strict=True))
