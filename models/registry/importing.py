"""The text of each module as it was imported. Python keeps no copy, and the file may be edited."""

import inspect
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path

STANDARD_LIBRARY = Path(inspect.__file__).parent
STARTING_SECONDS = 0.02  # in which Python is not yet ready to import anything

_texts: dict[str, bytes] = {}  # by file


class Witness:
    """A finder that finds nothing. It notes each file of the user's that is about to be run."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: object = None) -> None:
        note(PathFinder.find_spec(name, path))


def watch_imports() -> None:
    """From now on, and those that are under way."""
    sys.meta_path.insert(0, Witness)
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code.co_name == "<module>":
            note(frame.f_globals.get("__spec__"))


def note(spec: ModuleSpec | None) -> None:
    if spec and spec.origin and spec.origin.endswith(".py") and not is_installed(spec.origin):
        with suppress(OSError):
            _texts[spec.origin] = Path(spec.origin).read_bytes()


def as_imported(spec: ModuleSpec) -> bytes | None:
    """None if that cannot be known."""
    path = Path(str(spec.origin))
    if spec.name not in sys.modules:
        return path.read_bytes()
    text = _texts.get(str(spec.origin))
    if text is None and path.stat().st_ctime < _start_of_process() + STARTING_SECONDS:
        text = path.read_bytes()
    return None if text is None or _ran_older_bytecode(spec, text) else text


def is_installed(path: str | Path) -> bool:
    path, sites = Path(path), {"site-packages", "dist-packages"}
    return not sites.isdisjoint(path.parts) or path.is_relative_to(STANDARD_LIBRARY)


def _ran_older_bytecode(spec: ModuleSpec, text: bytes) -> bool:
    """Python overlooks an edit that keeps the file's size and is made within the same second."""
    loader, path = spec.loader, Path(str(spec.origin))
    if type(loader) is not SourceFileLoader or not spec.cached or not Path(spec.cached).exists():
        return False
    unchanged = path.read_bytes() == text
    return unchanged and loader.get_code(spec.name) != loader.source_to_code(text, path)


@cache
def _start_of_process() -> float:
    import psutil

    started = psutil.Process().create_time()
    if sys.platform == "linux":  # where psutil counts from a boot time in whole seconds
        started += time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) - psutil.boot_time()
    return started
