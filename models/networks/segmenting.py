"""What U-Nets share: they are scaled by a night's quartiles, and stage a night in one piece."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn

from hypnobench.datasets.night import Signal
from hypnobench.models.contract import Probabilities
from hypnobench.models.layers import Conv
from hypnobench.models.layers.loops import in_parts
from hypnobench.models.networks.bases import Network
from hypnobench.models.networks.streaming import Stream

THINNING = 23  # the quartiles of every 23rd sample are as good, and sort 23 times as fast
LIVE_WINDOW = 16  # longer than an output can see, and the pools divide it without a rest
UPWARD_REACH = 8  # on the way up, a level's output depends on no step further away than this


class SegmentingNetwork(Network):
    """`forward` takes any number of epochs.

    A night is staged in stretches, with margins wider than an output can see. Where the pools
    divide them without a rest, the result is that of the night in one piece.
    """

    stretch: ClassVar[int]
    margin: ClassVar[int]
    up: nn.ModuleList  # the levels on the way up, each called with its input and its skip
    dense: nn.Module  # for every sample
    classify: nn.Module  # for an epoch's mean of those

    def __init__(self, rate: float, *, window: int) -> None:
        super().__init__(rate, window=window)
        self.lookahead = None  # the whole night's quartiles scale every epoch

    def initialise_as_keras(self) -> None:
        """Glorot's weights and zero biases."""
        for layer in self.modules():
            if isinstance(layer, Conv | nn.Linear) and layer.bias is not None:
                nn.init.xavier_uniform_(layer.weight)
                nn.init.zeros_(layer.bias)

    def descend(self, epochs: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The output at the bottom of the U, and the skips: each level's on the way down."""
        raise NotImplementedError

    def segment(self, epochs: Tensor) -> Tensor:
        """Down the U and up again, to scores (batch, channels, samples)."""
        x, skips = self.descend(epochs)
        for up in self.up:
            x = up(x, skips.pop())
        return self.dense(x)

    def scaling_by(self, night: Tensor, sample: Tensor) -> tuple[Tensor, Tensor]:
        """`scaling`, from the quartiles of `sample`."""
        raise NotImplementedError

    def scaling(self, night: Tensor) -> tuple[Tensor, Tensor]:
        return self.scaling_by(night, night[:, ::THINNING])

    def windows(self, night: Tensor) -> Tensor:
        return self._cut(night, self.stretch, self.margin)

    def stage_windows(self, windows: Tensor) -> Tensor:
        logits = torch.cat([self(stretch) for stretch in in_parts(windows, 1)])
        return logits[:, self.margin : -self.margin].flatten(0, 1)

    def stream(self) -> Callable[[Signal], Probabilities]:
        stream = Stream(self._advance, LIVE_WINDOW)
        stream.state = deque(maxlen=2880)  # a day's epochs, thinned, for the quartiles
        return stream

    def _live_logits(self, streams: Sequence[Stream], epochs: Tensor) -> Tensor:
        windows = []
        for stream, epoch in zip(streams, epochs, strict=True):
            stream.recent.extend([epoch.clone()] * (1 if stream.recent else LIVE_WINDOW))
            stream.state.append(epoch[::THINNING].clone())
            window = torch.stack([*stream.recent])
            centre, gain = self.scaling_by(window, torch.stack([*stream.state]))
            windows.append((window - centre) * gain)
        parts = in_parts(torch.stack(windows), self.stretch // LIVE_WINDOW)
        return torch.cat([self.stage_last(part) for part in parts])

    def stage_last(self, windows: Tensor) -> Tensor:
        """Logits for each live window's last epoch. The way up skips what cannot reach it."""
        _, epochs, samples = windows.shape
        x, skips = self.descend(windows)
        steps = x.shape[2]
        for up, skip in zip(self.up, reversed(skips), strict=True):
            factor, steps = skip.shape[2] // steps, skip.shape[2]
            x = up(x, skip[..., -factor * x.shape[2] :])
            x = x[..., -(steps // epochs + UPWARD_REACH) :]
        return self.classify(self.dense(x[..., -samples:]).mean(2))
