"""The ongoing EEG: noise whose spectrum follows the state of the brain."""

import numpy as np
from numpy.random import Generator
from scipy.fft import irfft

from hypnobench.datasets.corpora.simulated_wide.chance import Floats, drift, white
from hypnobench.datasets.corpora.simulated_wide.sleepers import Person

RATE = 100
HERTZ = np.fft.rfftfreq(2 * RATE, 1 / RATE)

# Decibels above N2 at these frequencies, without the peaks and the muscles below.
KNOTS = (0.5, 1.5, 3, 5, 8, 11, 14, 18, 24, 32, 45)
BACKGROUND = np.array(
    [
        (-2.0, -3.5, -3.0, -2.0, -1.0, -0.3, 0.5, 3.8, 5.0, 5.0, 5.0),  # active wake
        (-4.0, -5.0, -4.2, -2.5, -0.3, 0.5, 0.5, 4.0, 4.7, 4.3, 4.0),  # resting wake
        (-3.2, -3.4, -2.4, -1.2, -0.7, -1.0, -0.7, 2.0, 2.6, 2.3, 2.0),  # N1
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),  # N2
        (8.5, 8.8, 4.3, 2.2, 1.3, 0.3, -1.4, -2.8, -2.4, -1.2, -0.6),  # N3
        (-3.8, -4.0, -2.7, -1.3, -1.2, -2.4, -2.8, 0.5, 1.6, 1.2, 0.3),  # REM
    ]
)
BETWEEN_KNOTS = np.array([np.interp(HERTZ, KNOTS, knot) for knot in np.eye(len(KNOTS))], np.float32)
BURSTS = np.array([2.8, 2.8, 2.2, 1.8, 1.8, 1.9, 1.9, 1.6, 1.3, 1.0, 1.0])  # dB, within seconds

# Decibels above the background of N2, in the same six states.
ALPHA = (1, 8, -2, -12, -14, -4)
ALPHA_IN_SLEEP = (1, 8, -1, -4, 3, -3)  # in some people, above all in deep sleep
THETA = (-9, -8, -4, -6, -6, -3)
SLOW_SIGMA = (-20, -20, -13, -5, -2, -20)
FAST_SIGMA = (-18, -18, -10, -2.5, -2, -18)
BETA = (-9, -6, -8, -12, -16, -9)
MUSCLE = (14, 4, -1, -6, -6.5, -12)


def rhythms(states: Floats, person: Person, random: Generator) -> Floats:
    """Microvolts at `RATE`, from a frame of two seconds around each second."""
    states = np.vstack([states, states[-1]])
    slope, knee = person.slope, random.uniform(1.1, 2.4)
    usual = 8 * (1 + (5 / knee) ** slope) / (1 + (HERTZ / knee) ** slope)  # 8 uV2/Hz at 5 Hz
    usual *= _power(1.4 * drift(len(KNOTS), 2.5, random) @ BETWEEN_KNOTS)
    power = _power(_background(states, random) @ BETWEEN_KNOTS) * usual.astype(np.float32)

    def level(by_state: tuple[float, ...], people: float, minutes: float, bursts: float) -> Floats:
        """The last three are standard deviations in decibels."""
        own = random.normal(by_state, 2) + random.normal(0, people)
        slow, fast = drift(len(states), 400, random), drift(len(states), 3, random)
        return _power(states @ own + minutes * slow + bursts * fast)

    def peak(centre: float, width: float) -> Floats:
        bell = np.exp(-0.5 * ((HERTZ - centre) / (width * random.lognormal(0, 0.25))) ** 2)
        return bell * np.interp(centre, HERTZ, usual)

    tense = np.interp(30, HERTZ, usual) / (1 + (random.uniform(14, 28) / (HERTZ + 0.1)) ** 4)
    alpha = ALPHA_IN_SLEEP if random.random() < 0.3 else ALPHA
    levels, spectra = zip(
        (level(alpha, 1, 1.5, 4.2) * person.alpha**2, peak(person.alpha_hz, 0.9)),
        (level(THETA, 3, 1.5, 3), peak(person.alpha_hz - random.uniform(1.5, 4.5), 1.1)),
        (level(SLOW_SIGMA, 4.5, 1.5, 3), peak(person.spindle_hz - random.uniform(1.5, 3.5), 0.9)),
        (level(FAST_SIGMA, 2, 1.5, 5.5) * person.spindles**2, peak(person.spindle_hz, 0.9)),
        (level(BETA, 5, 1.5, 3), peak(random.uniform(16, 25), 3)),
        (level(MUSCLE, 4.5, random.uniform(1, 5), 2), tense),
        strict=True,
    )
    power += np.array(levels, np.float32).T @ np.array(spectra, np.float32)
    return person.amplitude * _noise(power, random)


def _background(states: Floats, random: Generator) -> Floats:
    """Decibels at each knot, for each second."""
    own = BACKGROUND * random.lognormal(0, 0.2, (len(BACKGROUND), 1))
    own[:, 7:] *= random.lognormal(0, 0.3)
    own += 0.9 * drift(own.shape, 2.5, random)
    neighbours = np.exp(-0.5 * (np.subtract.outer(*[np.arange(len(KNOTS))] * 2) / 1.2) ** 2)
    neighbours /= np.linalg.norm(neighbours, axis=0)
    shape, unrest = (len(KNOTS), len(states)), random.lognormal(0, 0.3, 3)
    slow = 0.7 * unrest[0] * drift(shape, 25, random) + 0.7 * unrest[1] * drift(shape, 1500, random)
    slow += 0.25 * drift(len(states), 3000, random)  # the electrodes' contact
    bursts = unrest[2] ** 0.5 * BURSTS * (drift(shape, 1.5, random).T @ neighbours)
    return (states @ own + slow.T @ neighbours + bursts).astype(np.float32)


def _noise(power: Floats, random: Generator) -> Floats:
    """Overlapping frames, each with the density of one row, in squared microvolts a hertz."""
    noise = white((len(power), 2 * len(HERTZ)), random).view(np.complex64)
    taper = (RATE / 2**0.5 * np.sin(np.pi * np.arange(2 * RATE) / (2 * RATE))).astype(np.float32)
    frames = irfft(noise * np.sqrt(power)) * taper
    return (frames[:-1, RATE:] + frames[1:, :RATE]).ravel()


def _power(decibels: Floats) -> Floats:
    return np.exp(decibels * 0.2302585)
