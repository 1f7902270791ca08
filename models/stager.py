"""A model as the rest of the suite uses it: guarded against bad signal, and saved as one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hypnobench.datasets.night import UNSCORED, Night, Signal, flat_epochs
from hypnobench.models.contract import DivergedError, History, Model, Probabilities, Training
from hypnobench.models.setup import Setup


@dataclass
class Stager:
    setup: Setup
    model: Model
    trained_on: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def untrained(cls, setup: Setup, rate: float, seed: int = 0) -> Self:
        with setup.model.seeded(seed):
            return cls(setup, setup.build(rate))

    def fit(
        self, train: Sequence[Night], validation: Sequence[Night], training: Training
    ) -> History:
        train, validation = ([_usable(night) for night in side] for side in (train, validation))
        training = replace(training, recipe=self.setup.phases)
        with self.model.seeded(training.seed):
            return self.model.fit(train, validation, training) or []

    def predict(self, signal: Signal) -> Probabilities:
        probabilities = self.model.predict(signal)
        if not np.isfinite(probabilities).all():
            raise DivergedError(f"{self.setup.name} gave probabilities that are not numbers.")
        return probabilities


def _usable(night: Night) -> Night:
    stages = np.where(flat_epochs(night.signal), np.int8(UNSCORED), night.stages)
    return replace(night, stages=stages)
