"""What every model does, whether it is a neural network or not."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.night import Night, Signal
from hypnobench.models.recipe import Recipe

Probabilities = NDArray[np.float32]
Arrays = dict[str, NDArray[Any]]
History = list[dict[str, Any]]
"""A row for each pass, or for each `validate_every` steps, when `pass` may be a fraction.

It has phase, pass, loss, lr, seconds, kept and, with validation, acc and mf1 or validation_loss.
"""


class DivergedError(ArithmeticError):
    """Training or prediction gave something that is not a number."""


@dataclass(frozen=True, kw_only=True)
class Training:
    """How to fit, apart from on what."""

    recipe: Recipe = ()
    """One of the model's recipes, with the user's changes."""
    seed: int = 0
    device: str = "auto"
    checkpoint: Path | None = None
    """A file for unfinished work. Fitting resumes from it; the caller removes it afterwards."""
    progress: Callable[[float, str], None] = field(default=lambda done, doing: None)
    """Called with the share of the work that is done and a few words on the present step."""
    watch: Callable[[History], None] = field(default=lambda history: None)
    """Called with the history so far, whenever it has gained a row."""


class Model:
    """A sleep stager. Keyword arguments of `__init__`, with their defaults, are its settings."""

    needs_rate: ClassVar[float | None] = None
    """The sampling rate in Hz that signals are resampled to; None follows the data."""
    recipes: ClassVar[Mapping[str, Recipe]] = {}
    """By name. A model without any is fitted the same way under every recipe's name."""
    recipe_settings: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """By a recipe's name: the settings that have another default under that recipe."""
    init_changes: ClassVar[Mapping[str, Any]] = {}
    """What its own recipes change, as by --set, when training starts from earlier weights."""
    citation: ClassVar[str] = ""
    deviations: ClassVar[Sequence[str]] = ()

    former_settings: ClassVar[Mapping[str, Any]] = {}
    """For a setting that was added later: its value in the weights that were saved without it."""
    has_layers: ClassVar[bool] = False
    """Whether it is a network, and so has the setting `adapt`."""
    skips_flat: ClassVar[bool] = False
    """Whether it keeps flat epochs out of what it measures on a night. See `Stager.predict`."""

    lookahead: int | None = 0
    """How many later epochs can change an epoch's result; None is the rest of the night."""
    lookback: int | None = None
    """How many earlier epochs `stream` keeps; None keeps the night."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.rate = rate

    @classmethod
    def all_recipes(cls) -> Mapping[str, Recipe]:
        return cls.recipes

    @classmethod
    def validates(cls, recipe: Recipe) -> bool:
        """Whether `fit` wants validation nights. If not, those subjects are trained on."""
        return any(phase.validates for phase in recipe)

    @classmethod
    def seeded(cls, seed: int) -> AbstractContextManager[None]:
        """Surrounds building and fitting, for libraries whose randomness is global."""
        return nullcontext()

    def fit(
        self, train: Sequence[Night], validation: Sequence[Night], training: Training
    ) -> History | None:
        """Learn from the scored epochs of `train`. `validation` may be empty."""
        raise NotImplementedError

    def predict(self, signal: Signal) -> Probabilities:
        """One row of five probabilities for every epoch of one night's (epochs, samples)."""
        raise NotImplementedError

    def to_arrays(self) -> Arrays:
        """All that was learnt, as numeric arrays."""
        raise NotImplementedError

    def from_arrays(self, arrays: Arrays) -> None:
        """Take back what `to_arrays` gave."""
        raise NotImplementedError

    def adapt_to_nights(self) -> bool:
        """From now on measure batch norm on each night that is staged. False if it has none."""
        return False

    def count_parameters(self) -> int | None:
        """The number of trained parameters, where that means something."""
        return None

    def stream(self) -> Callable[[Signal], Probabilities]:
        """A function that takes a night's epochs one by one and stages each from the past alone."""
        past: deque[Signal] = deque(maxlen=None if self.lookback is None else self.lookback + 1)

        def stage(epoch: Signal) -> Probabilities:
            past.append(epoch)
            return self.predict(np.stack(past))[-1]

        return stage

    def explain(self, signal: Signal) -> Arrays:
        """Optional views inside the model for one night, by "kind/name".

        "filters/…" is (epochs, filters): a first layer's activations, summed over each epoch.
        "cells/…" is (epochs, cells): tanh of an LSTM's memory.
        "attention/…" is (epochs, window): each epoch's weights on the epochs of its window,
        where windows are consecutive and start at the first epoch.
        """
        return {}
