"""What `bench models` says about the registered models."""

import ast
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hypnobench.datasets.common.errors import InputError
from hypnobench.models import zoo
from hypnobench.models.recipe import Phase
from hypnobench.models.registry.catalogue import BUILTIN, MODELS, ModelLike, find
from hypnobench.models.registry.setups import Setup
from hypnobench.models.registry.spelling import spelled

if TYPE_CHECKING:
    import pandas as pd


def available() -> "pd.DataFrame":
    """Every registered model's name and summary. None is imported, so a broken one does no harm."""
    import pandas as pd

    return pd.DataFrame(
        {"name": name, "summary": _summary(name)} for name in sorted(MODELS.entries)
    )


def describe(model: ModelLike) -> dict[str, Any]:
    """A model's size (at 100 Hz, unless it needs another rate), settings, recipes and sources."""
    name, found = find(model)
    setup = Setup(name, found, "paper", {})
    rate = found.needs_rate or 100
    try:
        built = setup.build(rate)
    except Exception as error:
        raise InputError(f"{name} cannot be built at {rate:g} Hz: {error}") from error
    return {
        "name": name,
        "summary": _summary(name) if name in BUILTIN else _first_line(found.__doc__),
        "parameters": built.count_parameters(),
        "needs_rate": found.needs_rate,
        "lookahead": built.lookahead,
        "settings": setup.settings,
        "recipes": {key: list(map(_plain, phases)) for key, phases in found.all_recipes().items()},
        "recipe_settings": dict(found.recipe_settings),
        "citation": found.citation,
        "deviations": list(found.deviations),
    }


def _plain(phase: Phase) -> dict[str, Any]:
    return asdict(phase) | {"loss": spelled(phase.loss)}


def _summary(name: str) -> str:
    if name not in BUILTIN:
        return f"From {MODELS.entries[name].origin}"
    path = Path(zoo.__path__[0], f"{name.replace('-', '_')}.py")
    return _first_line(ast.get_docstring(ast.parse(path.read_bytes())))


def _first_line(docstring: str | None) -> str:
    return (docstring or "").strip().partition("\n")[0]
