"""What every command that uses weights does first."""

from pathlib import Path

from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.stager import Stager

Weights = Stager | str | Path


def as_stager(weights: Weights, model: ModelLike | None) -> Stager:
    return weights if isinstance(weights, Stager) else Stager.load(weights, model)
