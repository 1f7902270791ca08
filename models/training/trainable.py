"""What the loop asks of a network. `Network` builds on this, and the loop never imports it."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from hypnobench.datasets.night import Signal
from hypnobench.models.contract import Model, Probabilities
from hypnobench.models.kernels.dispatch import any_layout, using
from hypnobench.models.kernels.precision import exactly
from hypnobench.models.recipe import Kernels


class Trainable(Model, nn.Module):
    window: int
    """How many epochs a row labels."""
    context: int
    """How many more it is shown on either side."""
    epochs_before: int = 0
    """How many more it is shown, beyond those, on the earlier side alone."""

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    @property
    def precomputes(self) -> bool:
        return self.precompute.__func__ is not Trainable.precompute  # type: ignore[attr-defined]

    def scaling(self, night: Tensor) -> tuple[Tensor, Tensor]:
        """Centre and gain, each (epochs, 1): `forward` is given (microvolts - centre) x gain."""
        return torch.zeros_like(night[:, :1]), torch.ones_like(night[:, :1])

    def precompute(self, night: Tensor) -> Tensor:
        """A row of features for each epoch, which stand in for its samples from here on.

        They come from the whole night and from nothing that is learnt, so training computes them
        once. By default they are the samples.
        """
        return night

    def _given(self, night: Tensor) -> Tensor:
        """What `forward` is given of each epoch."""
        with exactly(night):
            night = self.precompute(night)
        centre, gain = self.scaling(night)
        return (night - centre) * gain

    @contextmanager
    def _computing(self, kernels: Kernels) -> Iterator[None]:
        with using(kernels, self.device), any_layout(self):
            yield

    def teach(
        self, epochs: Tensor, stages: Tensor, state: Tensor | None
    ) -> tuple[Tensor, Tensor | None]:
        """`forward` in training, where the true stages and the last step's state are at hand."""
        return self(epochs), None

    def part(self, name: str, contrastive: bool = False) -> "Trainable":
        """A submodule under a head of its own, to be trained epoch by epoch."""
        raise NotImplementedError

    def predict(self, signal: Signal, kernels: Kernels = "float32") -> Probabilities:
        raise NotImplementedError
