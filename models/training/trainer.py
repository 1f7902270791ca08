"""What one phase trains with: its sampler, its loss and its optimiser."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm

from hypnobench.datasets.night import Signal
from hypnobench.models.contract import Probabilities
from hypnobench.models.layers.kernels import using
from hypnobench.models.training import devices
from hypnobench.models.training.losses import criterion
from hypnobench.models.training.optimising import Optimiser
from hypnobench.models.training.recipe import Phase
from hypnobench.models.training.samplers import Sampler, ScaledNight, Step

if TYPE_CHECKING:
    from hypnobench.models.network import Network


class Batch(NamedTuple):
    epochs: Tensor
    stages: Tensor
    continues: bool


class Trainer:
    def __init__(
        self, whole: Network, nights: Sequence[ScaledNight], phase: Phase, rng: np.random.Generator
    ) -> None:
        self.phase = phase
        self.network = network = whole.part(phase.part) if phase.part else whole
        self.head = network.head if phase.part else nn.Identity()
        self.sampler = Sampler(nights, phase, network.window, network.context, rng)
        self.loss = criterion(phase, self.sampler.stages, network.device)
        self.optimiser = Optimiser(network, phase)
        self.norms = [m for m in network.modules() if isinstance(m, _BatchNorm) and m.momentum]
        self.steps_taken = 0
        self.carried: Tensor | None = None
        if phase.kernels != "plain":
            devices.keep_freed_memory()

    def read(self, steps: Sequence[Step]) -> Iterator[Batch]:
        tensors = devices.deliver(map(self.sampler.read, steps), self.network.device)
        for step, (epochs, stages) in zip(steps, tensors, strict=True):
            yield Batch(epochs, stages, step.continues)

    def step(self, batch: Batch, rate_factor: float = 1) -> Tensor:
        """Train on one batch and give its loss, without waiting for the device."""
        epochs, stages, continues = batch
        state = self.carried if continues else None
        state = None if state is None else state[..., : len(epochs), :]
        # A slow running average would never leave its initial value in a short run. This one
        # covers the latest fifth of the steps until that is longer than the layer's own.
        momenta = [norm.momentum for norm in self.norms]
        for norm in self.norms:
            norm.momentum = max(norm.momentum or 0, 5 / (5 + self.steps_taken))
        with using(self.phase.kernels, epochs.device):
            logits, self.carried = self.network.train().teach(epochs, stages, state)
        for norm, momentum in zip(self.norms, momenta, strict=True):
            norm.momentum = momentum
        loss = self.loss(logits, stages)
        self.optimiser.step(loss, rate_factor)
        self.steps_taken += 1
        return loss.detach()

    def predict(self, signal: Signal) -> Probabilities:
        return self.network.predict(signal, self.phase.kernels)

    def state(self) -> dict[str, Tensor]:
        head = self.head.state_dict(prefix="head.")
        return self.optimiser.state() | head | {"steps": torch.tensor(self.steps_taken)}

    def restore(self, state: dict[str, Tensor]) -> None:
        self.steps_taken = int(state.pop("steps"))
        self.head.load_state_dict({n: state.pop(f"head.{n}") for n in self.head.state_dict()})
        self.optimiser.restore(state)
