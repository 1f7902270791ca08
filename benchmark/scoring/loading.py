"""What every command that uses weights does first."""

from importlib.util import find_spec
from pathlib import Path

from hypnobench.datasets.errors import InputError
from hypnobench.models.catalogue import ModelLike
from hypnobench.models.stager import Stager

Weights = Stager | str | Path


def as_stager(weights: Weights, model: ModelLike | None) -> Stager:
    return weights if isinstance(weights, Stager) else Stager.load(weights, model)


def require_extra(extra: str, *modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(
            f"This needs {' and '.join(missing)}. In hypnobench's folder, run: "
            f'pip install -c constraints.txt ".[{extra}]"'
        )
