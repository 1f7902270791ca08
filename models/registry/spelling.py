"""Settings as JSON, also those that are classes, functions or other objects.

Text never leads to an import. It can only choose among torch's own layers and functions.
"""

import re
import sys
from collections.abc import Mapping
from typing import Any

from pydantic_core import to_jsonable_python

from hypnobench.models.registry.objects import digest_of_object

OBJECT = re.compile(r"<(\S+) [0-9a-f]{8}>")
"""Any other object is written as its name and a digest, and cannot be read back."""


def spelled(value: Any) -> Any:
    """Plain data that differs for values that differ."""
    if isinstance(value, Mapping):
        return to_jsonable_python({key: spelled(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return list(map(spelled, value))
    if isinstance(value, set | frozenset):
        return sorted(map(spelled, value), key=repr)
    return _text(value) if callable(value) else to_jsonable_python(value, fallback=_text)


def with_objects(value: Any) -> Any:
    """Each text like "torch.nn.Tanh" in it becomes what it names."""
    if isinstance(value, dict):
        return {key: with_objects(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(with_objects, value))
    return _from_torch().get(value, value) if isinstance(value, str) else value


def is_spelling_of(value: Any, stored: Any) -> bool:
    """Objects are matched by name. An edit of their code is the fingerprint's to notice."""
    return _undigested(spelled(value)) == _undigested(stored)


def first_spelled(value: Any) -> Any:
    """As the first release wrote it: an object by its type's name, and so a class as "type"."""
    return to_jsonable_python(value, fallback=lambda thing: type(thing).__name__)


def _undigested(spelling: Any) -> str:
    return OBJECT.sub(r"<\1>", repr(spelling))


def _text(thing: Any) -> Any:
    if hasattr(type(thing), "tolist"):
        return thing.tolist()
    for name, known in _from_torch().items():
        if known is thing:
            return name
    name = getattr(thing, "__name__", type(thing).__name__).strip("<>")
    return f"<{name} {digest_of_object(thing)[:8]}>"


def _from_torch() -> dict[str, Any]:
    """Empty for a model that does not use torch."""
    if not (torch := sys.modules.get("torch")):
        return {}
    layers = {
        f"torch.nn.{name}": getattr(torch.nn, name) for name in sorted(torch.nn.modules.__all__)
    }
    # Each of these layers has a function of the same name, like GELU's gelu and LeakyReLU's.
    activations = {name.lower() for name in torch.nn.modules.activation.__all__}
    functions = {
        f"{module.__name__}.{name}": function
        for module in (torch.nn.functional, torch)
        for name, function in sorted(vars(module).items())
        if name.replace("_", "") in activations and name == name.strip("_") and callable(function)
    }
    return layers | functions
