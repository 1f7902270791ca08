"""What is odd about a signal, and the gain and offset of one that is not calibrated."""

from typing import Any

import numpy as np

from hypnobench.datasets.night import Night, Signal, flat_epochs
from hypnobench.datasets.signals.screening import Mask

# The standard deviation of a typical epoch, in microvolts. A wrong unit is off by a thousand.
LEAST_AMPLITUDE, MOST_AMPLITUDE = 1, 500
LEAST_OFFSET = 50  # microvolts. Behind a high-pass filter, an epoch's mean is a few
USUAL_AMPLITUDE = 20
COARSEST = 0.3  # of that deviation. The rounding of such steps is as strong as the faster rhythms
STRAY = 0.01  # of the epochs. So many can be taken for noise by mistake


def usual_gain(samples: Signal, length: int) -> float:
    """What brings the median standard deviation of stretches of that length to that of EEG."""
    epochs = samples[: len(samples) // length * length].reshape(-1, length)
    varying = epochs[np.ptp(epochs, axis=1) > 0]
    if not len(varying):
        return 1
    # Rounded, so that every processor gives the same samples.
    return float(f"{USUAL_AMPLITUDE / np.median(varying.std(axis=1, dtype=np.float64)):.3g}")


def cleaned(signal: Signal) -> Signal:
    """Epochs with a sample that is not a number become zeros, and so count as flat."""
    broken = ~np.isfinite(signal).all(axis=1, keepdims=True)
    if broken.any():
        signal = np.where(broken, 0, signal)
    return np.asarray(signal, np.float32)


def offset_epochs(signal: Any) -> Any:
    """Which epochs of an array or tensor lie further from zero than they swing about their mean."""
    level = signal.mean(1)
    return (abs(level) > LEAST_OFFSET) & (2 * level * level > (signal * signal).mean(1))


def review(signal: Signal) -> list[str]:
    """Warnings about flat epochs, offsets, coarse steps and an odd amplitude."""
    warnings = []
    if flat := int(flat_epochs(signal).sum()):
        warnings.append(f"{flat:,} of {len(signal):,} epochs are flat, missing or not finite.")
    sample = signal[:: len(signal) // 100 + 1]
    varying = sample[np.ptp(sample, axis=1) > 0]
    if len(varying):
        amplitude = np.median(varying.std(axis=1, dtype=np.float64))
        if not LEAST_AMPLITUDE <= amplitude <= MOST_AMPLITUDE:
            warnings.append(
                f"The amplitude is about {amplitude:.3g} uV, where EEG has 5 to 100. "
                "Check the channel and its unit."
            )
        steps = np.diff(np.sort(varying))
        step = np.median(np.where(steps > 0, steps, np.inf).min(axis=1))
        if step > COARSEST * amplitude:
            warnings.append(
                f"The signal moves in steps of {step:.3g} uV, which are too coarse for EEG. "
                "Export it again with a smaller physical range."
            )
        # A stray epoch at the amplifier's limit is an artefact, and not worth a word.
        if (shifted := offset_epochs(varying)).mean() > 0.1:
            level = np.median(np.abs(varying[shifted].mean(axis=1)))
            warnings.append(
                f"The signal has an offset of about {level:,.0f} uV, as from a DC-coupled "
                "amplifier. It is removed from each epoch before a model sees it."
            )
    return warnings


def about_unusable(night: Night, unusable: Mask) -> list[str]:
    """Of those that are not simply flat."""
    stray = max(STRAY * len(unusable), 2)
    if unusable.sum() <= stray or (count := (~flat_epochs(night.signal[unusable])).sum()) <= stray:
        return []
    return [
        f"{count:,} of {len(unusable):,} epochs hold no EEG, but noise, hum, drift, heartbeats or "
        "a dead lead. Check the electrodes and the channel."
    ]
