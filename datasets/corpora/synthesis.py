"""Fronto-central EEG for a given course of sleep: noise of a changing spectrum, plus events."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import irfft
from scipy.ndimage import gaussian_filter1d

from hypnobench.datasets.night import Stages

Floats = NDArray[np.floating]
RATE = 100
HOP_SECONDS = 2
TRANSITION_SECONDS = 7

# Root-mean-square microvolts in W, N1, N2, N3 and REM.
RHYTHMS = {
    "background": (8.0, 9.0, 11.5, 13.0, 8.5),
    "delta": (3.0, 3.5, 8.0, 22.0, 3.5),
    "theta": (2.5, 4.0, 4.5, 5.5, 4.2),
    "alpha": (6.5, 2.6, 1.8, 2.0, 1.8),
    "sigma": (1.0, 1.0, 1.7, 1.4, 0.6),
    "beta": (3.4, 2.2, 1.2, 0.8, 1.6),
    "muscle": (4.0, 1.6, 0.9, 0.8, 0.6),
}


@dataclass(frozen=True)
class Person:
    """What stays the same from night to night, and so what a leak between folds gives away."""

    gain: float
    slope: float
    alpha_hz: float
    spindle_hz: float
    spindles: float
    slow_waves: float
    restlessness: float
    rhythms: Floats

    @classmethod
    def draw(cls, random: Generator) -> Self:
        table = np.array(list(RHYTHMS.values()))
        overall = random.lognormal(0, 0.2, (len(table), 1))
        return cls(
            gain=random.lognormal(0, 0.18),
            slope=random.normal(1.9, 0.12),
            alpha_hz=random.uniform(8.7, 11.2),
            spindle_hz=random.uniform(12, 14.3),
            spindles=random.lognormal(0, 0.25),
            slow_waves=random.lognormal(0, 0.18),
            restlessness=random.lognormal(0, 0.35),
            rhythms=table * overall * random.lognormal(0, 0.12, table.shape),
        )


def synthesise(states: Stages, person: Person, random: Generator) -> NDArray[np.float32]:
    """Microvolts at `RATE`, for the stage of each second."""
    mix = gaussian_filter1d(np.eye(5)[states], TRANSITION_SECONDS, axis=0, mode="nearest")
    signal = _rhythms(mix, person, random)
    for wave, per_minute in EVENTS.items():
        chance = mix @ per_minute / 60 * _wander(len(mix), 60, 0.4, random)
        for second in np.flatnonzero(random.random(len(mix)) < chance):
            shape = wave(person, random) * random.lognormal(0, 0.3)
            place = signal[second * RATE + random.integers(RATE) :][: len(shape)]
            place += shape[: len(place)]
    return signal * np.float32(person.gain * random.lognormal(0, 0.06))


def _rhythms(mix: Floats, person: Person, random: Generator) -> NDArray[np.float32]:
    """Overlapping frames of noise, each with the spectrum of its moment."""
    hop = HOP_SECONDS * RATE
    hz = np.fft.rfftfreq(2 * hop, 1 / RATE)

    def peak(centre: float, width: float) -> Floats:
        return np.exp(-0.5 * ((hz - centre) / width) ** 2)

    spectra = np.array(
        [
            1 / (1 + (hz / 1.1) ** person.slope),
            1 / (1 + (hz / 1.5) ** 3.5),
            peak(5, 1.8),
            peak(person.alpha_hz, 0.9),
            peak(person.spindle_hz, 1),
            peak(19, 5.5),
            peak(34, 11),
        ]
    )
    spectra *= hz**4 / (hz**4 + 0.35**4) / (1 + (hz / 38) ** 8)  # the amplifier's filters
    spectra /= spectra.sum(axis=1, keepdims=True)

    levels = np.vstack([mix[::HOP_SECONDS], mix[-1]]) @ person.rhythms.T
    for level in levels.T:  # each rhythm waxes and wanes, over seconds and over minutes
        level *= _wander(len(level), 1, 0.2, random) * _wander(len(level), 40, 0.16, random)
    amplitudes = np.sqrt(levels**2 @ spectra).astype(np.float32)
    noise = random.standard_normal((len(levels), 2 * len(hz)), np.float32).view(np.complex64)
    frames = irfft(noise * amplitudes) * (hop * np.sin(np.pi * np.arange(2 * hop) / (2 * hop)))
    return (frames[:-1, hop:] + frames[1:, :hop]).astype(np.float32).ravel()


def _wander(length: int, smoothness: float, spread: float, random: Generator) -> Floats:
    """A factor that drifts around one."""
    noise = gaussian_filter1d(random.standard_normal(length), smoothness, mode="constant")
    return np.exp(spread * noise * np.sqrt(2 * np.sqrt(np.pi) * smoothness))


def _time(seconds: float) -> Floats:
    return np.arange(round(seconds * RATE)) / RATE


def _bump(time: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((time - centre) / width) ** 2)


def _burst(hz: float, seconds: float) -> Floats:
    time = _time(seconds)
    return np.sin(2 * np.pi * hz * time) * np.sin(np.pi * time / seconds) ** 2


def _spindle(person: Person, random: Generator) -> Floats:
    hz = person.spindle_hz + random.normal(0, 0.35)
    return 17 * person.spindles * _burst(hz, random.uniform(0.8, 2.2))


def _k_complex(person: Person, random: Generator) -> Floats:
    time = _time(2.2) * random.uniform(0.85, 1.25)
    shape = 0.55 * _bump(time, 0.95, 0.22) - _bump(time, 0.5, 0.12)
    return 85 * person.slow_waves * shape


def _slow_waves(person: Person, random: Generator) -> Floats:
    return -55 * person.slow_waves * _burst(random.uniform(0.6, 1.5), random.uniform(2, 5))


def _vertex_wave(person: Person, random: Generator) -> Floats:
    time = _time(0.7)
    return 38 * (0.4 * _bump(time, 0.36, 0.09) - _bump(time, 0.2, 0.04))


def _sawtooth_waves(person: Person, random: Generator) -> Floats:
    hz, seconds = random.uniform(2.2, 4), random.uniform(1.5, 3.5)
    return 17 * (_burst(hz, seconds) + 0.35 * _burst(2 * hz, seconds))


def _blink(person: Person, random: Generator) -> Floats:
    time = _time(1.4)
    return 45 * (_bump(time, 0.3, 0.08) - 0.25 * _bump(time, 0.65, 0.22))


def _rapid_eye_movement(person: Person, random: Generator) -> Floats:
    time = _time(1.6)
    return random.normal(0, 24) * (1 - np.exp(-time / 0.04)) * np.exp(-time / 0.35)


def _slow_eye_movement(person: Person, random: Generator) -> Floats:
    return random.normal(0, 13) * _burst(random.uniform(0.2, 0.4), 6)


def _body_movement(person: Person, random: Generator) -> Floats:
    seconds = random.uniform(2, 8)
    sway = _burst(random.uniform(0.3, 1), seconds)
    return 70 * sway + 22 * np.hanning(len(sway)) * random.standard_normal(len(sway))


def _electrode_pop(person: Person, random: Generator) -> Floats:
    return random.normal(0, 110) * np.exp(-_time(2) / 0.3)


# Events a minute in W, N1, N2, N3 and REM.
EVENTS: dict[Callable[[Person, Generator], Floats], tuple[float, ...]] = {
    _spindle: (0, 0.15, 3.5, 1.5, 0.03),
    _k_complex: (0, 0.05, 1.3, 1.2, 0),
    _slow_waves: (0, 0, 0.5, 8, 0),
    _vertex_wave: (0, 1.2, 0.4, 0, 0.05),
    _sawtooth_waves: (0, 0.05, 0, 0, 1.5),
    _blink: (5, 0.3, 0, 0, 0),
    _rapid_eye_movement: (4, 0.2, 0, 0, 5),
    _slow_eye_movement: (1, 3, 0.2, 0, 0.3),
    _body_movement: (0.5, 0.08, 0.015, 0.005, 0.015),
    _electrode_pop: (0.03, 0.02, 0.02, 0.02, 0.02),
}
