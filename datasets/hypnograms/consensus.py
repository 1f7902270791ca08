"""One hypnogram from several scorers', by the rules of Guillot et al. 2020.

`scorers` is one night's stages as (scorers, epochs). Unscored counts as a sixth stage.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.night import STAGES, UNSCORED, Stages


class Consensus(NamedTuple):
    """`shares` tells, for each epoch, how much of the vote its stage got."""

    stages: Stages
    shares: NDArray[np.float64]


def consensus(scorers: Stages, without: int | None = None) -> Consensus:
    """The vote of all but one scorer: `without`, or else the least reliable.

    In a tie, the most reliable scorer among those who are tied decides.
    """
    order = ranking(scorers)
    voters = scorers[order[:-1] if without is None else order[order != without]]
    support = np.array([votes_for(stages, voters) for stages in voters])
    winners = support.argmax(axis=0)
    return Consensus(voters[winners, np.arange(len(winners))], support.max(axis=0) / len(voters))


def ranking(scorers: Stages) -> NDArray[np.intp]:
    """The scorers from the most to the least reliable. Equals stay in their order."""
    return np.argsort(-soft_agreement(scorers), kind="stable")


def soft_agreement(scorers: Stages) -> NDArray[np.float64]:
    """The others' votes for a scorer's stage over their votes for the leading one, on average."""
    shares = []
    for scorer, own in enumerate(scorers):
        others = np.delete(scorers, scorer, axis=0)
        shares.append(votes_for(own, others) / leading_votes(others))
    return np.mean(shares, axis=1)


def votes_for(stages: Stages, scorers: Stages) -> NDArray[np.intp]:
    """For each epoch, how many scorers gave it this stage."""
    return (scorers == stages).sum(axis=0)


def leading_votes(scorers: Stages) -> NDArray[np.intp]:
    """For each epoch, how many scorers gave it its commonest stage."""
    return np.max([(scorers == stage).sum(axis=0) for stage in range(UNSCORED, len(STAGES))], 0)
