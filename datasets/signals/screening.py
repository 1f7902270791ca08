"""The one test of which epochs hold no EEG. docs/datasets.md says how often it errs.

It goes by the shape of the signal and not by its size, so it holds in any unit. It looks at no
later epoch, so it says the same live as of a finished recording.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hypnobench.datasets.night import EPOCH_SECONDS, Signal, flat_epochs

Mask = NDArray[np.bool_]
Floats = NDArray[np.floating]

LEAST_RATE = 60  # a slower signal lacks some of the frequencies below, and can only be found flat
HERTZ = np.arange(1.5, 29.5, 0.5)
NARROW = 4  # of those frequencies make a narrow band
BROAD = (slice(0, 5), slice(5, 21), slice(21, None), slice(None))
# What `_liveliness` measures has these means and standard deviations in Gaussian noise.
IN_NOISE = np.array([-5.09, -1.62, -1.85, -2.93, -3.71, -4.17])
DEVIATIONS = np.array([0.42, 0.07, 0.27, 0.28, 0.27, 0.27])
# How near to those an epoch has to be. EEG seldom looks like noise after a sudden change, and never
# for long. Of the epochs of noise, 65 %, 98 % and nearly all are within these distances.
NEAR, NEAR_AFTER_A_CHANGE, NEAR_AFTER_NOISE = 3, 12, 40
CHANGE = 1.2  # in the logarithm of the power, on average over the frequencies
LEAST_UNREST = -2.5  # on the scale of IN_NOISE[1]. Only a machine is steadier than noise
LEAST_SHARE = 1e-9  # of the power, at a usual frequency. EEG has more even under millivolts of hum
MOST_SPIKINESS = 0.9  # EEG has 0.65, and up to 0.8 where the heart shows in it
ABSURD_MICROVOLTS = 1e12  # whose square would soon overflow
AT_ONCE = 64  # epochs, which fit into the processor's cache


class Screen:
    """Call it with the epochs of one night in their order, all at once or as they come."""

    def __init__(self) -> None:
        self.near = NEAR
        self.levels: Floats | float = np.inf  # of the last epoch that was not blank

    def __call__(self, signal: Signal) -> Mask:
        parts = range(0, len(signal), AT_ONCE)
        return np.concatenate([self._unusable(signal[at : at + AT_ONCE]) for at in parts])

    def _unusable(self, signal: Signal) -> Mask:
        unusable = blank_epochs(signal)
        if signal.shape[1] < LEAST_RATE * EPOCH_SECONDS or unusable.all():
            return unusable
        rest = np.flatnonzero(~unusable)
        for epoch, distance, levels in zip(rest, *_measured(signal[rest]), strict=True):
            changed = np.abs(levels - self.levels).mean() > CHANGE
            near = NEAR_AFTER_A_CHANGE if changed else self.near
            unusable[epoch], self.levels = distance < near, levels
            if unusable[epoch]:
                self.near = NEAR_AFTER_NOISE
            else:  # a doubt lasts until an epoch is clearly EEG
                self.near = min(near, NEAR_AFTER_A_CHANGE) if distance < NEAR_AFTER_NOISE else NEAR
        return unusable


def unusable_epochs(signal: Signal) -> Mask:
    """Which epochs of a night are blank, or are noise, hum, drift or heartbeats and no EEG."""
    return Screen()(signal)


def blank_epochs(signal: Signal) -> Mask:
    """Those that lack a sample, have an absurd one, or stand still for half of the time."""
    blank = flat_epochs(signal) | ~(np.abs(signal).max(axis=1) < ABSURD_MICROVOLTS)
    if (second := signal.shape[1] // EPOCH_SECONDS) < 2:
        return blank
    seconds = signal[:, : second * EPOCH_SECONDS].reshape(-1, second)
    some = np.sort(signal[:, :: second // 8 + 1])
    one_value = (some == some[:, [some.shape[1] // 2]]).mean(axis=1)  # a dead lead may flicker
    flat = flat_epochs(seconds).reshape(len(signal), -1).mean(axis=1)
    return blank | (flat >= 0.5) | (one_value > 0.7)


def blanked(signal: Signal, epochs: Mask) -> Signal:
    """A copy with zeros in these epochs."""
    return np.where(epochs[:, None], np.float32(0), signal)


def _measured(signal: Signal) -> tuple[Floats, Floats]:
    """Each epoch's distance from noise, and the logarithms of its power at each frequency.

    The distance is in squared standard deviations. It is 0 for the other things that are no EEG.
    """
    signal = signal - signal.mean(axis=1, keepdims=True)
    size = signal.std(axis=1, keepdims=True)
    spectra = _spectra(signal := signal / size)
    liveliness, powers = _liveliness(spectra), spectra.mean(axis=1)
    distance = np.square(((liveliness - IN_NOISE) / DEVIATIONS).clip(min=0)).sum(axis=1)
    empty, steady = np.median(powers, axis=1) < LEAST_SHARE, liveliness[:, 1] < LEAST_UNREST
    distance[empty | steady | (_spikiness(signal) > MOST_SPIKINESS)] = 0
    return distance, np.log(powers) + 2 * np.log(size)


def _spectra(signal: Signal) -> Floats:
    """Power as (epochs, frames, `HERTZ`), from two seconds around each second."""
    from scipy.fft import rfft

    rate = signal.shape[1] / EPOCH_SECONDS
    length = round(2 * rate)
    # Differences keep a large drift from leaking into the frequencies above it.
    frames = sliding_window_view(np.diff(signal, 2), length, axis=1)[:, :: length // 2]
    waves = rfft(frames * np.hanning(length).astype(np.float32))[..., 3 : 3 + len(HERTZ)]
    gain = (2 * np.sin(np.pi * HERTZ / rate)) ** 4 * length**2
    return (waves.real**2 + waves.imag**2) / gain.astype(np.float32) + 1e-30


def _liveliness(spectra: Floats) -> Floats:
    """Noise has a smooth spectrum that stays the same. EEG has rhythms, which come and go.

    The columns are logarithms: of the misfit of the nearest noise, and of how much the power varies
    in the narrow bands and in each broad one.
    """
    mean = spectra.mean(axis=1)
    neighbours = sliding_window_view(np.pad(mean, [(0, 0), (6, 6)], "edge"), 13, axis=1)
    around = np.sort(neighbours)[..., 6]
    lines = np.pad(mean > 10 * around, [(0, 0), (1, 1)])  # such as hum that sampling folded down
    lines = lines[:, :-2] | lines[:, 1:-1] | lines[:, 2:]
    bands, shapes = _narrow(np.where(lines, around, mean)), _noises()
    # These compare an arithmetic mean with a geometric one, as Whittle's likelihood does.
    misfits = np.log(bands @ (1 / shapes).T / bands.shape[1]) + np.log(shapes).mean(axis=1)
    swings = np.where(lines[:, None], np.float32(1), spectra / mean[:, None])
    found = [misfits.min(axis=1) - np.log(bands).mean(axis=1)]
    found.append(-np.log(_narrow(swings)).mean(axis=(1, 2)))
    found += [-np.log(swings[..., band].mean(axis=2)).mean(axis=1) for band in BROAD]
    return np.log(np.maximum(found, 1e-9)).T


@cache
def _noises() -> Floats:
    """The spectra of noise of any colour, on any floor of white noise."""
    slopes, floors = np.arange(0, 4.1, 0.1), [0, *np.geomspace(0.003, 30, 16)]
    return _narrow(
        np.array([(HERTZ / 6) ** -slope + floor for slope in slopes for floor in floors])
    )


def _narrow(powers: Floats) -> Floats:
    return np.mean([powers[..., first::NARROW] for first in range(NARROW)], axis=0)


def _spikiness(signal: Signal) -> Floats:
    """The share of the energy from 6 to 30 Hz that lies in a fifth of a usual two seconds."""
    from scipy.fft import irfft, rfft

    hertz = np.arange(30 * EPOCH_SECONDS, dtype=np.float32) / EPOCH_SECONDS
    fast = irfft(rfft(signal)[:, : len(hertz)] * ((hertz - 4) / 4).clip(0, 1), 2 * len(hertz))
    energy = np.sort((fast * fast).reshape(len(signal), -1, 120))
    return np.median(energy[..., -24:].sum(axis=2) / (energy.sum(axis=2) + 1e-30), axis=1)
