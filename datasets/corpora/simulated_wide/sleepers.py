"""What differs between sleepers, and between the places on the head where they are recorded."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator


class Site(NamedTuple):
    """How large each thing looks from a derivation, as a factor on its amplitude."""

    share: float  # of the people
    eyes: float
    alpha: float
    spindles: float
    slow_waves: float


SITES = {
    "C4-M1": Site(0.42, eyes=0.25, alpha=1.0, spindles=1.0, slow_waves=1.0),
    "F4-M1": Site(0.18, eyes=0.7, alpha=0.7, spindles=0.9, slow_waves=1.15),
    "Fpz-Cz": Site(0.22, eyes=2.0, alpha=0.7, spindles=0.8, slow_waves=1.05),
    "O2-M1": Site(0.09, eyes=0.1, alpha=1.7, spindles=0.55, slow_waves=0.8),
    "Pz-Oz": Site(0.09, eyes=0.06, alpha=1.7, spindles=0.9, slow_waves=0.9),
}


@dataclass(frozen=True)
class Person:
    """Factors are 1 for a usual adult at a central derivation."""

    age: float
    channel: str
    amplitude: float
    slope: float
    restlessness: float
    eyes: float
    alpha: float
    alpha_hz: float
    spindles: float
    spindle_hz: float
    slow_waves: float

    @classmethod
    def draw(cls, random: Generator) -> Self:
        age = random.triangular(3, 35, 95)
        channel = str(random.choice(list(SITES), p=[site.share for site in SITES.values()]))
        site = SITES[channel]

        def by_age(child: float, young: float, middle: float, old: float) -> float:
            return float(np.interp(age, (4, 20, 50, 90), (child, young, middle, old)))

        def spread(sigma: float) -> float:
            return random.lognormal(0, sigma)

        def sometimes(chance: float, factor: float) -> float:
            return factor if random.random() < chance else 1

        return cls(
            age=age,
            channel=channel,
            amplitude=by_age(2.4, 1.2, 0.9, 0.8) * spread(0.25),
            slope=by_age(2.8, 2.55, 2.2, 2.0) + random.normal(0, 0.2),
            restlessness=by_age(0.6, 0.8, 1.1, 1.4) * spread(0.35) * sometimes(0.2, 1.7),
            eyes=site.eyes / by_age(2, 1.1, 1, 0.9) * spread(0.5),
            alpha=site.alpha * spread(0.4) * sometimes(0.15, 0.2),
            alpha_hz=by_age(8, 10.2, 9.8, 8.7) + random.normal(0, 0.8),
            spindles=site.spindles * by_age(1, 1.2, 0.9, 0.6) * spread(0.3) * sometimes(0.1, 0.4),
            spindle_hz=by_age(11.7, 13, 13.3, 13.5) + random.normal(0, 0.7),
            slow_waves=site.slow_waves * by_age(1.3, 1.2, 0.95, 0.75) * spread(0.2),
        )
