"""Several rivals at once: their pooled noise, corrected tests, and who may be the best."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from math import sqrt
from statistics import fmean
from typing import Generic, Literal, TypeVar

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import ArrayLike
from scipy.special import chdtri, expit, log_ndtr

from hypnobench.benchmark.stats.metrics import Floats
from hypnobench.benchmark.stats.uncertainty import ALPHA, ENOUGH_FOLDS, Estimate, Need

Rival = TypeVar("Rival", bound=Hashable)
Gains = Mapping[tuple[Rival, Rival], Estimate]
"""The first's over the second, for each pair in one order."""

NORMAL, NORMAL_WEIGHTS = hermegauss(64)
LOGITS = np.linspace(-25, 25, 201)  # of the quantiles at which an estimated error is tried


@dataclass(frozen=True)
class Pair(Generic[Rival]):
    first: Rival
    second: Rival
    gain: Estimate
    corrected: float
    """The p-value, for all the tests that it is one of."""

    def against(self, rival: Rival) -> "Pair[Rival]":
        """The same test, with that one of the two as the second."""
        turned = replace(self, first=self.second, second=self.first, gain=-self.gain)
        return self if rival == self.second else turned

    @property
    def verdict(self) -> Literal["differ", "not shown", "too few subjects"]:
        if self.gain.interval is None:
            return "too few subjects"
        return "differ" if self.corrected < ALPHA else "not shown"

    @property
    def needs(self) -> Need | None:
        return None if self.verdict == "differ" else self.gain.need


@dataclass(frozen=True)
class Contest(Generic[Rival]):
    rivals: Sequence[Rival]
    """From the highest score down."""
    gains: Gains[Rival]
    """Among the rivals, and with any outsider who is tested but cannot win."""
    against: Rival | None = None

    @cached_property
    def pairs(self) -> list[Pair[Rival]]:
        """Every pair, or only those with `against`, as one family under Holm's correction."""
        named = self.against
        gains = {pair: gain for pair, gain in self.gains.items() if named is None or named in pair}
        corrected = holm([gain.p for gain in gains.values()]).tolist()
        pairs = [Pair(*pair, gains[pair], p) for pair, p in zip(gains, corrected, strict=True)]
        return pairs if named is None else [pair.against(named) for pair in pairs]

    @cached_property
    def challenges(self) -> dict[Rival, Pair[Rival]]:
        return {rival: self.challenge(rival) for rival in self.rivals if len(self.rivals) > 1}

    def challenge(self, rival: Rival) -> Pair[Rival]:
        """The test against the other one who is most surely ahead of it."""
        own = (pair.against(rival) for pair in self.pairs if rival in (pair.first, pair.second))
        shown = {pair.first: pair.corrected for pair in own}

        def against(other: Rival) -> Pair[Rival]:
            gain, p = self.gain(other, rival), 1.0
            if gain.t > 0:
                # Hsu's test is one-sided. So that it contradicts no test of the pair, it drops
                # nobody whose interval holds zero, and keeps nobody who is shown to be worse.
                p = max(dunnett(gain.t, gain.freedom, len(self.rivals) - 1), gain.p)
                p = min(p, shown.get(other, 1))
            return Pair(other, rival, gain, p)

        tests = [against(other) for other in self.rivals if other != rival]
        return min(tests, key=lambda pair: (pair.corrected, -pair.gain.value))

    @property
    def may_be_best(self) -> list[Rival]:
        """Hsu's set, which holds the best rival in 95 % of studies."""
        beaten = {rival for rival, pair in self.challenges.items() if pair.verdict == "differ"}
        return [rival for rival in self.rivals if rival not in beaten]

    def gain(self, first: Rival, second: Rival) -> Estimate:
        ahead = self.gains.get((first, second))
        return -self.gains[second, first] if ahead is None else ahead


def with_pooled_noise(gains: Gains[Rival], pool: Collection[Rival]) -> Gains[Rival]:
    """With few folds, the noise of the pool's average pair is a floor under each pair's own.

    That is the residual of an analysis of variance of rivals by folds. All have the same folds.
    """
    found = (gains.get((a, b)) or gains[b, a] for a, b in combinations(pool, 2))
    noises = [gain.noises[0] for gain in found if gain.noises]
    if len(noises) < 3 or noises[0].freedom + 1 >= ENOUGH_FOLDS:
        return gains
    floor = noises[0]._replace(
        variance=fmean(noise.variance for noise in noises),
        freedom=(len(pool) - 1) * min(noise.freedom for noise in noises),
    )

    def raised(gain: Estimate) -> Estimate:
        """The floor and the excess over it, so that the degrees of freedom change smoothly."""
        own, *rest = gain.noises
        excess = own._replace(variance=max(own.variance - floor.variance, 0))
        return replace(gain, noises=(floor, excess, *rest))

    return {pair: raised(gain) if gain.noises else gain for pair, gain in gains.items()}


def holm(p: ArrayLike) -> Floats:
    """Holm's step-down correction of a family of p-values."""
    p = np.asarray(p, np.float64)
    order = np.argsort(p)
    corrected = np.empty_like(p)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def dunnett(t: float, freedom: float, others: int) -> float:
    """The chance that any of so many equal others seems `t` standard errors ahead of one rival.

    An integral over that rival's own luck and over the estimate of the error. SciPy's is by
    random sampling, and so would give other digits each time.
    """
    quantiles, freedom = expit(LOGITS), min(freedom, 1e6)
    errors, weights = np.sqrt(chdtri(freedom, quantiles) / freedom), quantiles * (1 - quantiles)
    any_ahead = -np.expm1(others * log_ndtr(sqrt(2) * t * errors[:, None] + NORMAL))
    return float(weights @ any_ahead @ NORMAL_WEIGHTS / (weights.sum() * NORMAL_WEIGHTS.sum()))
