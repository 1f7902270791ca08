"""Digests of what no file describes: a notebook's class, or an object given as a setting."""

import dis
import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from functools import partial, reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from hypnobench.models.registry.sources import PROSE, Source, digest, is_own, own_sources, spec_of


def digest_of_object(thing: Any) -> str:
    """A class or a function by its code, anything else also by its state."""
    return digest(Describer("__main__").describe([thing, _weights_of(thing)]))


class Describer:
    """Follows what an object refers to, and notes the code that it meets on the way."""

    def __init__(self, home: str) -> None:
        self.home = home
        self.sources: dict[str, Source] = {}
        self.loose: list[type | FunctionType] = []
        self.seen: set[int] = set()

    def digests(self, *modules: str) -> list[str]:
        """Of the modules, and of all the model's own code that they draw on."""
        found = own_sources(modules, self.home)
        self.sources |= found
        return sorted(source.digest for source in found.values())

    def describe(self, thing: Any) -> Any:
        """A live object as plain data that is the same in every process."""
        if isinstance(thing, ModuleType):
            name = thing.__name__
            return self.digests(name) if is_own(name, self.home) else name
        if isinstance(thing, type | FunctionType):
            return self._describe_definition(thing)
        if isinstance(thing, CodeType):
            steps = [step for step in dis.get_instructions(thing) if step.opname != "NOP"]
            return [(step.opname, self.describe(step.argval)) for step in steps]
        if isinstance(thing, classmethod | staticmethod):
            return self.describe(thing.__func__)
        if isinstance(thing, partial):
            return self.describe([thing.func, thing.args, thing.keywords])
        if isinstance(thing, property):
            return self.describe(thing.fget)
        if isinstance(thing, Mapping):
            return [(repr(key), self.describe(thing[key])) for key in sorted(thing, key=repr)]
        if isinstance(thing, list | tuple):
            return [self.describe(item) for item in thing]
        if isinstance(thing, set | frozenset):
            return sorted(map(repr, thing))
        if isinstance(thing, np.ndarray):
            return hashlib.sha256(thing.tobytes()).hexdigest()
        text = re.sub(r" at 0x\w+", "", repr(thing))
        if type(thing).__repr__ is object.__repr__ and id(thing) not in self.seen:
            self.seen.add(id(thing))
            return text, self.describe(getattr(thing, "__dict__", None))
        return text, self.describe(type(thing))

    def _describe_definition(self, thing: type | FunctionType) -> Any:
        module = thing.__module__ or "builtins"
        if id(thing) in self.seen:
            return thing.__name__
        if module != "__main__" and module in sys.modules and not is_own(module, self.home):
            return f"{module}.{thing.__name__}"
        self.seen.add(id(thing))
        if not has_no_file(thing):
            return thing.__name__, self.digests(module)
        self.loose.append(thing)
        if isinstance(thing, type):
            body = {
                name: value
                for name, value in vars(thing).items()
                if name not in PROSE and (isinstance(value, FunctionType) or name[:2] != "__")
            }
            return self.describe([thing.__bases__, body])
        used = {name: thing.__globals__.get(name) for name in _global_names(thing.__code__)}
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return self.describe(
            [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells]
        )


def has_no_file(thing: type | FunctionType) -> bool:
    """Also true of one whose module was reloaded after it was made."""
    module = thing.__module__
    if module == "__main__" or "<" in thing.__qualname__ or not spec_of(module):
        return True
    try:
        named = reduce(getattr, thing.__qualname__.split("."), sys.modules[module])
    except (AttributeError, KeyError):
        return True
    return named is not thing


def _weights_of(thing: Any) -> list[Any]:
    """Those of a torch module, which its `repr` leaves out."""
    state = thing.state_dict() if hasattr(type(thing), "state_dict") else {}
    return [each.double().cpu().numpy() for each in state.values() if hasattr(each, "double")]


def _global_names(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)
