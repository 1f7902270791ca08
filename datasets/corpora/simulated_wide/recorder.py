"""What comes between the brain and the file: artefacts, the amplifier and its sampling."""

from math import exp

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from hypnobench.datasets.corpora.simulated_wide.chance import Floats, drift, stretches, white
from hypnobench.datasets.corpora.simulated_wide.rhythms import RATE
from hypnobench.datasets.night import EPOCH_SECONDS, Signal, epoch_samples
from hypnobench.datasets.signals.resampling import resample

RATES = (64, 100, 100, 125, 128, 200, 256, 512)
HOUR = 3600


def record(brain: Floats, random: Generator) -> Signal:
    """Epochs at `RATE`, as they would be after resampling a file of the recorder's own rate."""
    rate, seconds = int(random.choice(RATES)), len(brain) // RATE
    signal = brain + exp(random.uniform(-2, 0.7)) * white(len(brain), random)
    for artefact, share in ((_heart, 0.35), (_sweat, 0.3), (_loose_electrode, 0.3)):
        if random.random() < share:
            signal += artefact(seconds, random)
    signal = _amplified(signal, random)
    if random.random() < 0.35:
        signal += _mains(seconds, rate, random)
    if random.random() < 0.3:
        limit = signal.std() * random.uniform(3, 10)
        signal = signal.clip(-limit, limit)
    if random.random() < 0.3:  # the recorder is unplugged now and then, or the lead is dead
        longest, lost = random.choice([(300, 0.97), (300, 1), (2 * HOUR, 1)])
        unplugged = stretches(np.full(seconds, random.uniform(0, 3) / HOUR), 10, longest, random)
        signal *= (1 - unplugged * lost).repeat(RATE)
    signal *= random.choice([-1, 1]) * random.lognormal(0, 0.4)
    epochs = signal.reshape(-1, epoch_samples(RATE)).astype(np.float32)
    return resample(resample(epochs, rate), RATE) if rate < RATE else epochs


def _amplified(signal: Floats, random: Generator) -> Floats:
    low, high = np.exp(random.uniform(*np.log([0.1, 0.9]))), random.uniform(25, 60)
    filters = [butter(int(random.integers(1, 3)), low, "highpass", fs=RATE, output="sos")]
    if high < 0.48 * RATE:
        filters.append(butter(int(random.integers(1, 5)), high, fs=RATE, output="sos"))
    return sosfilt(np.vstack(filters).astype(np.float32), signal.astype(np.float32))


def _heart(seconds: int, random: Generator) -> Floats:
    beats = np.zeros(seconds * RATE, np.float32)
    gaps = RATE * random.uniform(0.65, 1.2) * np.exp(0.06 * drift(2 * seconds, 30, random))
    times = gaps.cumsum(dtype=np.float64).astype(int)
    beats[times[times < len(beats)]] = np.exp(random.uniform(1, 3.5))
    beats *= np.exp(0.4 * drift(seconds, HOUR, random)).repeat(RATE)  # it changes with posture
    return np.convolve(beats, np.array([-0.1, 0.1, 0.7, 1, 0.3, -0.3, -0.1], np.float32), "same")


def _sweat(seconds: int, random: Generator) -> Floats:
    """Or the sway of breathing: large waves below 0.5 Hz, for minutes on end."""
    sweating = stretches(np.full(seconds, 1 / HOUR), 60, 1200, random)
    slow = drift(seconds, 2, random) * sweating * np.exp(random.uniform(2.5, 4.5))
    return np.interp(np.arange(seconds * RATE) / RATE, np.arange(seconds), slow)


def _loose_electrode(seconds: int, random: Generator) -> Floats:
    loose = stretches(np.full(seconds, 0.7 / HOUR), EPOCH_SECONDS / 3, 900, random)
    strength = loose * np.exp(random.uniform(1, 4) + 0.7 * drift(seconds, 10, random))
    return strength.repeat(RATE) * drift(seconds * RATE, np.exp(random.uniform(0, 4)), random)


def _mains(seconds: int, rate: int, random: Generator) -> Floats:
    """The hum or one of its harmonics, at the frequency that the recorder's rate folds it to."""
    hum = random.choice([50, 60]) * random.integers(1, 4) + random.normal(0, 0.05)
    hertz = abs(hum - rate * round(hum / rate))
    strength = (hertz <= RATE / 2) * np.exp(
        random.uniform(-1, 2) + drift(seconds, HOUR, random) / 2
    )
    return strength.repeat(RATE) * np.sin(2 * np.pi * hertz / RATE * np.arange(seconds * RATE))
