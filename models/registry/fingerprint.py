"""The digest of a model's own code, so that an edit outdates its stored runs and no others."""

import inspect
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hypnobench.models.registry.objects import Describer, has_no_file
from hypnobench.models.registry.sources import ZOO, digest, is_own, source_of

LOOSE_FILE = "definitions.txt"


class Code(NamedTuple):
    fingerprint: str
    files: dict[str, bytes]
    """The source, by a relative path."""
    imported: dict[str, str]
    """The digests of the modules that another process has to import for itself."""

    def changed_here(self) -> list[str]:
        """The files that this process finds to be different."""
        found = {name: source for name in self.imported if (source := source_of(name))}
        return [s.path.name for name, s in found.items() if s.digest != self.imported[name]]


def code_of(model: type) -> Code:
    """Covers the model's file and all that it imports, except libraries and our shared code.

    Comments, docstrings, layout and paths do not count. A class from a notebook, a script or a
    function is judged by its own code and by what that code refers to.
    """
    if "_code" in vars(model):
        return vars(model)["_code"]
    met = Describer(model.__module__)
    if has_no_file(model):
        own = digest(met.describe(model))
    else:  # a base may have come from the registry, without an import
        bases = (base.__module__ for base in model.__mro__ if is_own(base.__module__, met.home))
        own = digest(met.digests(met.home, *bases))
    files = {_file_name(name, s.path): s.text for name, s in met.sources.items() if s.text}
    definitions: list[str] = []
    for thing in met.loose:
        with suppress(OSError, TypeError, SyntaxError):  # a notebook may have kept no text
            text = inspect.getsource(thing)
            if not any(text in whole for whole in definitions):  # as a method is in its class
                definitions.append(text)
    if definitions:
        files[LOOSE_FILE] = "\n\n".join(map(textwrap.dedent, definitions)).encode()
    return Code(own, files, {name: source.digest for name, source in met.sources.items()})


def fingerprint(model: type) -> str:
    return code_of(model).fingerprint


def _file_name(module: str, path: Path) -> str:
    """As it lay beside the model. Our own files go into a folder that cannot be imported."""
    if module.startswith(ZOO):
        return f"hypnobench-models/zoo/{path.name}"
    depth = module.count(".") + (2 if path.stem == "__init__" else 1)
    return "/".join(path.parts[-depth:])
