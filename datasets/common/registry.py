"""Names to things that load on first use. Models and datasets each have one registry."""

import logging
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Generic, NamedTuple, TypeVar

from hypnobench.datasets.common.errors import InputError, unknown

T = TypeVar("T")
log = logging.getLogger(__name__)


class Entry(NamedTuple, Generic[T]):
    origin: str
    load: Callable[[], T]


class Registry(Generic[T]):
    """Built-in entries (name: "module:attribute"), installed packages' and those added by code."""

    def __init__(self, kind: str, builtin: Mapping[str, str]) -> None:
        self.kind = kind
        self.builtin = builtin

    @cached_property
    def entries(self) -> dict[str, Entry[T]]:
        entries = {
            name: Entry(path, partial(resolve_name, path)) for name, path in self.builtin.items()
        }
        for point in entry_points(group=f"hypnobench.{self.kind}s"):
            if point.name in entries:
                log.error(f"{self._taken(point.name, entries)} {point.value} is left out.")
            else:
                entries[point.name] = Entry(point.value, point.load)
        return entries

    def add(self, name: str, thing: T) -> None:
        origin = f"{thing.__module__}:{getattr(thing, '__qualname__', name)}"
        # The same origin is a notebook cell run again, or a plug-in that is being imported.
        if name in self.entries and self.entries[name].origin != origin:
            raise InputError(f"{self._taken(name, self.entries)} Give {origin} another name.")
        self.entries[name] = Entry(origin, lambda: thing)

    def get(self, name: str) -> T:
        if name not in self.entries:
            raise unknown(self.kind, name, self.entries)
        entry = self.entries[name]
        try:
            return entry.load()
        except Exception as error:
            raise InputError(
                f"The {self.kind} {name!r} ({entry.origin}) does not load: "
                f"{type(error).__name__}: {error}"
            ) from error

    def _taken(self, name: str, entries: Mapping[str, Entry[T]]) -> str:
        return f"The {self.kind} name {name!r} is taken by {entries[name].origin}."
