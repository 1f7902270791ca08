"""Removing the baseline of a DC-coupled amplifier, which can be a thousand times the EEG.

It works one epoch at a time, so that live and stored signals are treated alike.
"""

from typing import Any

import numpy as np

from hypnobench.datasets.night import Signal
from hypnobench.datasets.signals.quality import offset_epochs


def without_offsets(signal: Signal) -> Signal:
    """Ordinary epochs stay exactly as they are, and an ordinary night is not even copied."""
    if not offset_epochs(signal).any():
        return signal
    return signal - offsets(signal, np.linspace(-1, 1, signal.shape[1], dtype=np.float32))


def offsets(signal: Any, ramp: Any) -> Any:
    """The straight line that fits each epoch with an offset, and zeros for the others.

    `ramp` runs from -1 to 1 over an epoch. Both are arrays, or tensors in an exported network.
    """
    level = signal.mean(1)[:, None]
    drift = ((signal - level) * ramp).mean(1)[:, None] / (ramp * ramp).mean()
    return (level + drift * ramp) * offset_epochs(signal)[:, None]
