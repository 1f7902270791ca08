"""Finding a model by its name, its file or its class."""

import inspect
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType
from typing import Any, TypeVar, overload

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.registry import Registry
from hypnobench.models import zoo
from hypnobench.models.contract import Model
from hypnobench.models.registry.model_files import FILE_MODULE, load_file

M = TypeVar("M", bound=type[Model])
ModelLike = str | os.PathLike[str] | type[Model]

BUILTIN = {m.name.replace("_", "-"): f"{zoo.__name__}.{m.name}" for m in iter_modules(zoo.__path__)}
MODELS: Registry[Any] = Registry("model", BUILTIN)


@overload
def register(name: str, /) -> Callable[[M], M]: ...
@overload
def register(model: M, /) -> M: ...
def register(name_or_model: Any, /) -> Any:
    """Add a model class, as `@register("name")`, or as `@register` under its lower-case name."""
    if isinstance(name_or_model, str):
        return partial(_add, name_or_model)
    return _add(name_or_model.__name__.lower(), name_or_model)


def find(model: ModelLike) -> tuple[str, type[Model]]:
    """A model's name and class."""
    if not isinstance(model, str | os.PathLike):
        found = _model_in(model, getattr(model, "__name__", type(model).__name__ + "(...)"))
    elif (text := os.fspath(model)).lower().endswith(".py"):
        found = _model_in(load_file(Path(text)), text)
    else:
        if text not in MODELS.entries and Path(f"{text}.py").is_file():
            raise InputError(f"Unknown model {text!r}. For the file of that name, write {text}.py.")
        name = text if text in MODELS.entries or text.lower() not in BUILTIN else text.lower()
        return name, _model_in(MODELS.get(name), f"The model {name!r}")
    return _name_of(found), found


def _add(name: str, model: M) -> M:
    _model_in(model, model.__name__)
    if not name or name == "all" or "," in name or name.endswith(".py"):
        raise InputError(f"--model could not tell {name!r} from other things. Choose another name.")
    MODELS.add(name, model)
    return model


def _is_model(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, Model)


def _model_in(source: Any, label: str) -> type[Model]:
    """The class itself, or the one model that a module defines and does not build on."""
    cure = "subclass of hypnobench.models.EpochNetwork, Network or Model"
    if not isinstance(source, ModuleType):
        if not _is_model(source):
            raise InputError(f"{label} is not a {cure}.")
        return source
    own = {m for m in vars(source).values() if _is_model(m) and m.__module__ == source.__name__}
    final = [m for m in own if not any(m in other.__mro__[1:] for other in own)]
    if not final:
        raise InputError(f"{label} defines no {cure}. `bench new NAME` writes an example.")
    if len(final) > 1:
        names = ", ".join(sorted(m.__name__ for m in final))
        raise InputError(f"{label} defines several models ({names}). Give each a file of its own.")
    return final[0]


def _name_of(model: type[Model]) -> str:
    module = model.__module__
    for name, entry in MODELS.entries.items():
        defined_there = entry.origin in (module, f"{module}:{model.__qualname__}")
        if defined_there and find(name)[1] is model:
            return name
    from_file = module.startswith(FILE_MODULE)
    name = Path(inspect.getfile(sys.modules[module])).stem if from_file else model.__name__.lower()
    if name in MODELS.entries and find(name)[1] is not model:
        raise InputError(
            f"The model name {name!r} is taken by {MODELS.entries[name].origin}. "
            f"Rename the {'file' if from_file else 'class'}."
        )
    return name
