"""Staging nights in progress, an epoch at a time and many nights side by side."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import torch

from hypnobench.datasets.night import Signal
from hypnobench.models.contract import Probabilities
from hypnobench.models.recipe import Kernels

Advance = Callable[[Sequence["Stream"], Signal, Kernels], Probabilities]
"""Takes the next epoch of each stream, as (streams, samples), and gives a row for each."""


class Stream:
    """What a network remembers of one night. Call it with the next epoch for its probabilities.

    For one epoch, a network spends most of its time reading its weights. `advance` shares that
    cost among all nights whose epoch has just ended.
    """

    def __init__(self, advance: Advance, remembered: int | None = 0) -> None:
        self.advance = advance
        self.recent: deque[Any] = deque(maxlen=remembered)
        self.state: Any = None

    def __call__(self, epoch: Signal) -> Probabilities:
        return self.advance([self], epoch[None], "float32")[0]


def joined(states: list[Any]) -> Any:
    """States side by side. One may also be a pair of tensors, as `nn.LSTM` gives it."""
    if isinstance(states[0], tuple | list):
        return tuple(joined(list(each)) for each in zip(*states, strict=True))
    return torch.cat(states, dim=-2) if isinstance(states[0], torch.Tensor) else states[0]


def row_of(state: Any, row: int) -> Any:
    if isinstance(state, tuple | list):
        return tuple(row_of(each, row) for each in state)
    return None if state is None else state[..., row : row + 1, :].clone()
