"""Importing a user's FILE.py so that its classes can travel to processes that lack the file."""

import inspect
import re
import sys
import traceback
from collections.abc import Iterator
from importlib import invalidate_caches
from importlib.machinery import PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

import cloudpickle

from hypnobench.datasets.common.errors import InputError
from hypnobench.models.contract import Model
from hypnobench.models.registry.fingerprint import code_of
from hypnobench.models.registry.importing import is_installed, note

FILE_MODULE = "hypnobench_file_"

_neighbours: set[str] = set()


def load_file(path: Path) -> ModuleType:
    """Run the file afresh, along with the modules beside it that it imports."""
    source = path.expanduser().resolve()
    if not source.is_file():
        raise InputError(f"{path}: no such file. `bench new {path.stem}` writes one.")
    name = FILE_MODULE + re.sub(r"\W", "_", source.stem)
    spec = spec_from_file_location(name, source, loader=SourceFileLoader(name, str(source)))
    assert spec
    module = sys.modules[name] = module_from_spec(spec)
    while _neighbours:
        sys.modules.pop(_neighbours.pop(), None)
    invalidate_caches()

    known, bytecode = set(sys.modules), sys.dont_write_bytecode
    # First, as for a script, unless the file would then hide a library of its own name.
    sys.path.insert(len(sys.path) if _is_library(source.stem) else 0, str(source.parent))
    sys.dont_write_bytecode = True  # cached bytecode would hide an edit made within the second
    try:
        note(spec)
        exec(compile(source.read_bytes(), source, "exec"), vars(module))
        for thing in list(vars(module).values()):
            if isinstance(thing, type) and issubclass(thing, Model) and thing.__module__ == name:
                _settle(thing)
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} does not load: {blame(error)}") from error
    finally:
        sys.dont_write_bytecode = bytecode
        sys.path.remove(str(source.parent))
        _neighbours.update(n for n in set(sys.modules) - known if _is_beside(n, source))
    if str(source.parent) not in sys.path:
        sys.path.append(str(source.parent))  # for imports inside functions
    for travelling in (name, *_neighbours):
        cloudpickle.register_pickle_by_value(sys.modules[travelling])
    return module


def blame(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it came through."""
    ours = Path(__file__).parents[2]
    folders = [ours / package for package in ("datasets", "models", "benchmark")]
    places = [
        f" ({Path(file).name}, line {line})"
        for file, line in _places(error)
        if not (file.startswith("<") or is_installed(file))
        and not any(map(Path(file).is_relative_to, folders))
    ]
    message = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {message}{''.join(places[-1:])}"


def _places(error: BaseException) -> Iterator[tuple[str, int]]:
    """The lines that it came through. Before a layer's own comes the line that made the layer."""
    for frame, line in traceback.walk_tb(error.__traceback__):
        layer = frame.f_locals.get("self")
        if hasattr(type(layer), "forward") and "_made_at" in vars(layer):
            yield vars(layer)["_made_at"]
        yield frame.f_code.co_filename, line


def _settle(model: type[Model]) -> None:
    """Work out now what needs the file or its names, since a worker has neither."""
    model._code = code_of(model)._replace(imported={})  # type: ignore[attr-defined]
    model.__init__.__annotations__ = inspect.get_annotations(model.__init__, eval_str=True)


def _is_library(name: str) -> bool:
    return bool(PathFinder.find_spec(name, list(filter(is_installed, sys.path))))


def _is_beside(module: str, source: Path) -> bool:
    top = source.with_name(module.partition(".")[0])
    names = getattr(sys.modules[module], "__dict__", {})
    places = [names["__file__"]] if names.get("__file__") else names.get("__path__", ())
    return any(
        Path(place).is_relative_to(top) or Path(place) == top.with_suffix(".py") for place in places
    )
