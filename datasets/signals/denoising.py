"""Wavelet denoising, one epoch at a time so that live and stored signals are treated alike."""

import numpy as np
import pywt

from hypnobench.datasets.night import Signal

WAVELET = "db4"
LEVELS = 4
MEDIAN_OF_UNIT_NOISE = 0.6745


def denoise(signal: Signal) -> Signal:
    """Soft-threshold each level of detail by BayesShrink (Chang, Yu and Vetterli, 2000).

    A level's threshold falls as its signal rises above the noise, which spares spindles.
    """
    coarse, *details = pywt.wavedec(signal.astype(np.float64), WAVELET, level=LEVELS)
    noise = (np.median(np.abs(details[-1]), axis=-1, keepdims=True) / MEDIAN_OF_UNIT_NOISE) ** 2
    shrunk = []
    for detail in details:
        excess = np.mean(detail**2, axis=-1, keepdims=True) - noise
        threshold = noise / np.sqrt(np.maximum(excess, 1e-12))
        shrunk.append(np.sign(detail) * np.maximum(np.abs(detail) - threshold, 0))
    return pywt.waverec([coarse, *shrunk], WAVELET)[..., : signal.shape[-1]].astype(np.float32)
