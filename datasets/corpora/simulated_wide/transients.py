"""Brief events. Each function gives a row of microvolts for each of `count` of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hypnobench.datasets.corpora.simulated_wide.chance import Floats, drift, white
from hypnobench.datasets.corpora.simulated_wide.rhythms import RATE
from hypnobench.datasets.corpora.simulated_wide.sleepers import Person
from hypnobench.datasets.corpora.simulated_wide.states import States

Draw = Callable[[float, float], Floats]
"""A column with a value for each event, from between two limits."""


def add_events(signal: Floats, states: States, person: Person, random: Generator) -> None:
    for event in EVENTS:
        own = random.lognormal(random.normal(0, 0.4), 0.3, 6) * event.per_minute
        chance = (states.scored if event.defines_a_stage else states.gradual) @ own / 60
        chance *= np.exp(event.clustering * (drift(len(chance), 20, random) - event.clustering / 2))
        seconds = np.flatnonzero(random.random(len(chance)) < chance)

        def draw(low: float, high: float, count: int = len(seconds)) -> Floats:
            return random.uniform(low, high, (count, 1)).astype(np.float32)

        waves = event.waves(person, draw, random)
        waves *= random.lognormal(0, 0.2) * random.lognormal(0, 0.35, (len(seconds), 1))
        for start, wave in zip(
            RATE * seconds + draw(0, RATE)[:, 0].astype(int), waves, strict=True
        ):
            place = signal[start : start + len(wave)]
            place += wave[: len(place)]


def _time(seconds: float) -> Floats:
    return np.arange(round(seconds * RATE), dtype=np.float32) / RATE


def _bump(time: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((time - centre) / width) ** 2)


def _swell(time: Floats, seconds: Floats) -> Floats:
    return np.sin(np.pi * (time / seconds).clip(max=1)) ** 2


def _burst(time: Floats, hertz: Floats, seconds: Floats) -> Floats:
    return np.sin(2 * np.pi * hertz * time) * _swell(time, seconds)


def _spindles(person: Person, draw: Draw, random: Generator) -> Floats:
    hertz = person.spindle_hz + draw(-0.8, 0.6) - 1.5 * (draw(0, 1) < random.uniform(0, 0.5))
    return 21 * person.amplitude * person.spindles * _burst(_time(2.4), hertz, draw(0.8, 2.4))


def _k_complexes(person: Person, draw: Draw, random: Generator) -> Floats:
    time = _time(2.4) * draw(0.75, 1.4)
    shape = draw(0.3, 0.8) * _bump(time, 0.95, 0.2) - _bump(time, 0.5, 0.11)
    return 90 * person.amplitude * person.slow_waves * shape


def _slow_waves(person: Person, draw: Draw, random: Generator) -> Floats:
    waves = _burst(_time(5), draw(0.6, 1.8), draw(2, 5))
    return -45 * person.amplitude * person.slow_waves * waves


def _vertex_waves(person: Person, draw: Draw, random: Generator) -> Floats:
    time = _time(0.9) * draw(0.7, 1.3)
    return 32 * person.amplitude * (0.4 * _bump(time, 0.36, 0.09) - _bump(time, 0.2, 0.04))


def _sawtooth_waves(person: Person, draw: Draw, random: Generator) -> Floats:
    time, hertz, seconds = _time(4), draw(2, 5), draw(1.5, 4)
    teeth = _burst(time, hertz, seconds) + 0.35 * _burst(time, 2 * hertz, seconds)
    return 13 * person.amplitude * teeth


def _blinks(person: Person, draw: Draw, random: Generator) -> Floats:
    return 70 * person.eyes * _bump(_time(1) * draw(0.7, 1.3), 0.3, 0.08)


def _saccades(person: Person, draw: Draw, random: Generator) -> Floats:
    """The eyes jump, and drift back."""
    time = _time(3)
    shape = (1 - np.exp(-time / draw(0.03, 0.15))) * np.exp(-time / draw(0.25, 0.7))
    return draw(-60, 60) * person.eyes * shape


def _rolling_eyes(person: Person, draw: Draw, random: Generator) -> Floats:
    return draw(-45, 45) * person.eyes * _burst(_time(7), draw(0.15, 0.5), draw(4, 7))


def _movements(person: Person, draw: Draw, random: Generator) -> Floats:
    swell = _swell(_time(12), draw(1.3, 3.4) ** 2)
    sway, muscle = drift(swell.shape, 30, random), white(swell.shape, random)
    return swell * (np.exp(draw(2, 5)) * sway + np.exp(draw(1.5, 3.8)) * muscle)


def _twitches(person: Person, draw: Draw, random: Generator) -> Floats:
    swell = _swell(_time(1.5), draw(0.2, 1.5))
    return swell * np.exp(draw(1, 3)) * white(swell.shape, random)


def _electrode_pops(person: Person, draw: Draw, random: Generator) -> Floats:
    return draw(-200, 200) * np.exp(-_time(2.5) / draw(0.05, 0.5))


class Event(NamedTuple):
    waves: Callable[[Person, Draw, Generator], Floats]
    per_minute: tuple[float, ...]
    """In active wake, resting wake, N1, N2, N3 and REM."""
    clustering: float = 0.5
    defines_a_stage: bool = False


EVENTS = (
    Event(_spindles, (0, 0, 0.4, 4, 3, 0.05), defines_a_stage=True),
    Event(_k_complexes, (0, 0, 0.15, 1.5, 1.6, 0.02), defines_a_stage=True),
    Event(_slow_waves, (0, 0, 0, 0.2, 2, 0)),
    Event(_vertex_waves, (0, 0, 1, 0.6, 0.2, 0.1)),
    Event(_sawtooth_waves, (0, 0, 0.15, 0.1, 0, 1.2), clustering=0.8),
    Event(_blinks, (18, 2, 0.1, 0, 0, 0), clustering=0.7),
    Event(_saccades, (22, 3, 0.3, 0, 0, 7), clustering=1.3, defines_a_stage=True),
    Event(_rolling_eyes, (1, 2.5, 3, 0.3, 0, 1), clustering=0.8),
    Event(_movements, (2, 0.25, 0.06, 0.015, 0.005, 0.015), clustering=1),
    Event(_twitches, (4, 0.8, 0.2, 0.05, 0.02, 0.3), clustering=1),
    Event(_electrode_pops, (0.1, 0.03, 0.02, 0.02, 0.02, 0.02), clustering=1.5),
)
