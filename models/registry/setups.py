"""A model with a recipe and the user's changes to either, checked before any work starts."""

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Self, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from hypnobench.datasets.common.errors import InputError, unknown
from hypnobench.models.contract import Model
from hypnobench.models.recipe import Phase, Recipe
from hypnobench.models.registry.catalogue import ModelLike, find
from hypnobench.models.registry.spelling import spelled, with_objects

RECIPES = ("paper", "quick", "common")
Adapt = Literal["none", "night"]
OTHER_WORDS = {  # what other libraries call a recipe's fields
    **dict.fromkeys(("epochs", "n_epochs", "num_epochs", "max_epochs"), "passes"),
    **dict.fromkeys(("batch_size", "batchsize"), "batch"),
    "learning_rate": "lr",
}


@dataclass(frozen=True)
class Setup:
    name: str
    model: type[Model]
    recipe: str
    changes: dict[str, Any]
    """Only what differs from the model's and the recipe's own values, sorted by key."""

    @classmethod
    def of(
        cls,
        model: ModelLike,
        recipe: str = "paper",
        changes: Mapping[str, Any] | None = None,
    ) -> Self:
        """`model` is a name, a file or a class. The values of `changes` may be text."""
        unchanged = cls(*find(model), recipe, {})
        known = unchanged.model.all_recipes() or RECIPES
        if recipe not in known:
            raise unknown(f"recipe of {unchanged.name}", recipe, known)
        unchanged._check_phases()
        parsed = {key: unchanged.parse(key, value) for key, value in (changes or {}).items()}
        setup = replace(unchanged, changes=dict(sorted(parsed.items())))
        # A change that changes nothing must not make another run of the same thing.
        for key in parsed:
            without = replace(setup, changes={k: v for k, v in setup.changes.items() if k != key})
            same_settings = spelled(without.settings) == spelled(setup.settings)
            if same_settings and without.phases == setup.phases:
                setup = without
        for phase in setup.phases:
            if conflict := phase.conflict():
                raise InputError(f"In the phase {phase.name} of {setup.name}, {conflict}")
        if setup.adapts and not setup.accepts("adapt"):
            raise InputError(f"--set adapt=night: {setup.name} has no batch norm to adapt.")
        return setup

    @property
    def settings(self) -> dict[str, Any]:
        """The model's own settings, with `denoise` and, for a network, `adapt`."""
        defaults = {name: p.default for name, p in self._parameters().items()} | {"denoise": False}
        if self._offers_adapt:
            defaults["adapt"] = "none"
        defaults |= self.model.recipe_settings.get(self.recipe, {})
        return {name: self.changes.get(name, value) for name, value in defaults.items()}

    @property
    def adapts(self) -> bool:
        """Whether batch norm is measured on each night that is staged."""
        return self._offers_adapt and self.settings["adapt"] == "night"

    @property
    def phases(self) -> Recipe:
        # A name that is also one of the model's own settings means that setting alone.
        fields = _PHASE_TYPES.keys() - self._parameters().keys()
        everywhere = {key: value for key, value in self.changes.items() if key in fields}

        def changed(phase: Phase) -> Phase:
            here = {
                name: self.changes[f"{phase.name}.{name}"]
                for name in _PHASE_TYPES
                if f"{phase.name}.{name}" in self.changes
            }
            return replace(phase, **everywhere | here)

        return tuple(map(changed, self.model.all_recipes().get(self.recipe, ())))

    @property
    def shortened(self) -> bool:
        """Whether it trains for less than a full recipe does."""
        return self.recipe == "quick" or any(
            ours.shorter_than(theirs)
            for ours, theirs in zip(self.phases, replace(self, changes={}).phases, strict=True)
        )

    def accepts(self, key: str) -> bool:
        if key == "adapt" and self._offers_adapt:
            with self.model.seeded(0):
                return self.build(self.model.needs_rate or 100).adapt_to_nights()
        return key in self._types()

    def build(self, rate: float) -> Model:
        own = self._parameters().keys() - {"denoise"}
        model = self.model(rate, **{name: _unshared(self.settings[name]) for name in own})
        if self.adapts:
            model.adapt_to_nights()
        return model

    @property
    def _offers_adapt(self) -> bool:
        """A model that has a setting of this name keeps it for itself."""
        return self.model.has_layers and "adapt" not in self._parameters()

    def _check_phases(self) -> None:
        """A misspelt value in a model's file would otherwise act as some other value."""
        where = f"The recipe {self.recipe} of {self.name}"
        if len({phase.name for phase in self.phases}) < len(self.phases):
            raise InputError(f"{where} has two phases of one name. Give each its own `name`.")
        own = self._parameters()
        for key in self.model.recipe_settings.get(self.recipe, {}).keys() - own.keys():
            raise unknown(f"setting in recipe_settings of {self.name}", key, own)
        try:
            _RECIPE.validate_python([asdict(phase) for phase in self.phases])
        except ValidationError as error:
            first = error.errors()[0]
            given = f"{first['loc'][1]}={first['input']!r}"
            raise InputError(f"{where} has {given}: {first['msg']}.") from None

    def _parameters(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(self.model.__init__, eval_str=True).parameters
        return {n: p for n, p in list(parameters.items())[2:] if p.default is not p.empty}

    def _types(self) -> dict[str, Any]:
        types: dict[str, Any] = {"denoise": bool}
        if self._offers_adapt:
            types["adapt"] = Adapt
        for phase in self.phases:
            types |= _PHASE_TYPES | {f"{phase.name}.{k}": v for k, v in _PHASE_TYPES.items()}
        for name, parameter in self._parameters().items():
            guess = _type_like(parameter.default)
            types[name] = guess if parameter.annotation is parameter.empty else parameter.annotation
        return types

    def parse(self, key: str, value: Any) -> Any:
        """The value of a setting, from its text or from any object that can stand for it."""
        types = self._types()
        if key not in types:
            phase, dot, field = key.rpartition(".")
            if (ours := phase + dot + OTHER_WORDS.get(field, "")) in types:
                why = " An epoch is 30 s of signal." if "epochs" in field else ""
                raise InputError(
                    f"--set {key}: here that is called {ours}.{why} Write --set {ours}={value}."
                )
            alike = [known for known in types if known.rpartition(".")[0] == phase]
            raise unknown(f"setting of {self.name}", key, alike or types)
        spellings = [value.item() if isinstance(value, np.generic) else value]
        if isinstance(value, str):
            spellings += [value.split(",")] + ([None] if value.lower() == "none" else [])
        if not isinstance(self.settings.get(key), str):
            spellings = [*map(with_objects, spellings), *spellings]
        config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
        adapter = TypeAdapter(list[types[key]], config=config)  # type: ignore[valid-type]
        causes = []
        for spelling in spellings:
            try:
                return adapter.validate_python([spelling])[0]
            except ValidationError as error:
                causes.append(error.errors()[0]["msg"])
        hint = " Name one in full, like torch.nn.Tanh." if callable(self.settings.get(key)) else ""
        raise InputError(f"--set {key}={value}: {causes[0]}.{hint}")


def _type_like(default: object) -> Any:
    if default is None:
        return Any
    return Callable if callable(default) else type(default)


def _unshared(setting: object) -> object:
    """A layer that is given as a setting must not carry what it learnt into the next fold."""
    return deepcopy(setting) if hasattr(type(setting), "state_dict") else setting


_RECIPE: TypeAdapter[Recipe] = TypeAdapter(Recipe)
_PHASE_TYPES = {
    name: hint
    for name, hint in get_type_hints(Phase, include_extras=True).items()
    if name != "name"
}
