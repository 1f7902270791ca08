"""Changing the rate of a signal that is cut into epochs."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.night import Signal, epoch_samples, flat_epochs

BLOCK_EPOCHS = 256


def resample(signal: Signal, rate: float) -> Signal:
    """The same epochs at `rate`, through an anti-aliasing filter. Flat epochs come out as zeros."""
    old, new = signal.shape[1], epoch_samples(rate)
    if old == new:
        return signal
    from scipy.signal import resample_poly  # slow to import, and most data never needs it

    result = np.zeros((len(signal), new), np.float32)
    # Each stretch is filtered alone, so that nothing rings into a gap or out of one.
    for first, end in stretches(~flat_epochs(signal)):
        for start in range(first, end, BLOCK_EPOCHS):
            stop = min(start + BLOCK_EPOCHS, end)
            low, high = max(start - 1, first), min(stop + 1, end)
            samples = signal[low:high].astype(np.float64).ravel()
            offset = samples.mean()  # a DC offset would leave the filter as a ripple
            block = resample_poly(samples - offset, new, old, padtype="reflect") + offset
            result[start:stop] = block.reshape(-1, new)[start - low : stop - low]
    return result


def stretches(mask: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
    """The start and end of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
