"""`--sweep`: several settings are trained in each fold, and validation subjects choose one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np

from hypnobench.benchmark.stats.metrics import OVERALL, confusion, scores
from hypnobench.benchmark.store.manifest import Trial
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import Night
from hypnobench.models.registry.setups import Setup
from hypnobench.models.registry.spelling import spelled
from hypnobench.models.stager import Stager


@dataclass(frozen=True)
class Candidate:
    setup: Setup
    values: dict[str, Any]
    """Its value of each swept setting, as a manifest spells it."""


@dataclass(frozen=True)
class Sweep:
    """Without swept settings it has one candidate, and nothing to choose."""

    values: dict[str, list[Any]]
    candidates: tuple[Candidate, ...]

    @classmethod
    def of(cls, setup: Setup, asked: Mapping[str, Any], fixed: Mapping[str, Any]) -> Self:
        """Every combination of the `asked` values that the model has settings for."""
        own = {
            key: swept_values(setup, key, asked[key]) for key in sorted(asked) if setup.accepts(key)
        }
        if not own:
            return cls({}, (Candidate(setup, {}),))
        kept = setup.changes | {key: value for key, value in fixed.items() if setup.accepts(key)}
        candidates = []
        for combination in product(*own.values()):
            values = dict(zip(own, combination, strict=True))
            changed = replace(Setup.of(setup.model, setup.recipe, kept | values), name=setup.name)
            candidates.append(Candidate(changed, spelled(values)))
        return cls(spelled(own), tuple(candidates))

    @property
    def changes(self) -> dict[str, Any]:
        """What is set and not swept. A default counts too, if it overrides the sweep."""
        everything = {k: v for each in self.candidates for k, v in each.setup.changes.items()}
        return {key: everything[key] for key in sorted(everything) if key not in self.values}


def judge(stager: Stager, candidate: Candidate, validation: Sequence[Night]) -> Trial:
    matrices = [confusion(n.stages, stager.predict(n.signal).argmax(axis=1)) for n in validation]
    found = scores(np.sum(matrices, axis=0))
    return Trial(changes=candidate.values, **{name: found[name] for name in OVERALL})


def winner(trials: Sequence[Trial]) -> int:
    """The first with the highest kappa."""
    kappas = [-np.inf if trial.kappa is None else trial.kappa for trial in trials]
    return kappas.index(max(kappas))


def swept_values(setup: Setup, key: str, given: Any) -> list[Any]:
    """In an order of their own, so that another order on the command line is the same run."""
    if isinstance(given, str):
        given = [word.strip() for word in given.split(";" if ";" in given else ",")]
    try:
        parsed = [setup.parse(key, value) for value in (given if np.iterable(given) else [given])]
    except InputError as error:
        raise InputError(str(error).replace("--set", "--sweep")) from None
    distinct = {repr(spelled(value)): value for value in parsed}
    if len(distinct) < 2:
        raise InputError(
            f"--sweep {key}: give two different values or more, like --sweep lr=1e-4,1e-3. "
            "For one value, use --set."
        )
    if all(isinstance(value, int | float) for value in parsed):
        return sorted(distinct.values())
    return [distinct[text] for text in sorted(distinct)]
