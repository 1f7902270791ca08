"""A model's own modules: its file or package, and what it imports that is no installed library."""

import ast
import hashlib
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.metadata import distributions
from importlib.util import find_spec, resolve_name
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from hypnobench.models.registry.importing import as_imported, is_installed

PROSE = ("citation", "deviations")
ZOO = "hypnobench.models.zoo."

log = logging.getLogger(__name__)


class Source(NamedTuple):
    path: Path
    text: bytes | None
    """None if it is no Python, or if what was imported is not known."""
    digest: str
    """Comments, docstrings, layout and `PROSE` do not count."""
    imports: tuple[str, ...] = ()
    """Every name that may be a module."""


_read: dict[str, tuple[ModuleSpec, Source]] = {}


def own_sources(modules: Iterable[str], home: str) -> dict[str, Source]:
    """By name: the modules, and all that they draw on of the model that is defined in `home`."""
    found, waiting = {}, list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found and (source := source_of(name)):
            found[name] = source
            waiting += [other for other in source.imports if is_own(other, home)]
    return found


def is_own(module: str, home: str) -> bool:
    top = module.partition(".")[0]
    if top == "hypnobench":
        return module.startswith(ZOO)
    if top == home.partition(".")[0]:
        return True
    folders = [] if top in sys.stdlib_module_names else _folders_of(top)
    return bool(folders) and not any(is_installed(f) or _has_record(top, f) for f in folders)


def source_of(module: str) -> Source | None:
    """A later edit of the file changes nothing here, until the module is imported again."""
    if not (spec := spec_of(module)):
        return None
    if module not in _read or _read[module][0] is not spec:
        _read[module] = spec, _source(spec)
    source = _read[module][1]
    with suppress(OSError):  # the file may be gone
        _warn_if_edited(source, _parsed(source.path, source.path.read_bytes(), spec.parent).digest)
    return source


def spec_of(module: str) -> ModuleSpec | None:
    """Of a module that has, or had, a file."""
    # `from a import b` is tried as the module a.b, and an optional import may fail in any way.
    with suppress(Exception):
        spec = find_spec(module)
        if module in _read and _read[module][0] is spec:
            return spec
        if spec and spec.origin and Path(spec.origin).is_file():
            return spec
    return None


def digest(description: object) -> str:
    return hashlib.sha256(ascii(description).encode()).hexdigest()[:12]


def _source(spec: ModuleSpec) -> Source:
    path = Path(str(spec.origin))
    if (text := as_imported(spec)) is not None:
        return _parsed(path, text, spec.parent)
    # Under a digest that nothing else has, no result is ever taken for that of other code.
    return _parsed(path, path.read_bytes(), spec.parent)._replace(text=None, digest=uuid4().hex)


@cache
def _parsed(path: Path, text: bytes, package: str | None) -> Source:
    if path.suffix == ".py":
        with suppress(SyntaxError, ValueError):
            tree = ast.parse(text)
            return Source(path, text, digest(_syntax(tree)), tuple(_imports(tree, package or "")))
    return Source(path, None, digest(text))


@cache
def _warn_if_edited(source: Source, digest_now: str) -> None:
    if source.digest != digest_now:
        log.warning(
            f"{source.path.name} {'has' if source.text else 'may have'} changed since it was "
            "imported, and its earlier code is still in use. To use the file as it is now, reload "
            "the module or restart Python."
        )


def _folders_of(top: str) -> list[Path]:
    """The folders in which a top-level module or package lies."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(top):
            places = spec.submodule_search_locations or [spec.origin or ""]
            return [Path(place).resolve().parent for place in places if place]
    return []


def _has_record(top: str, folder: Path) -> bool:
    """Whether an installer put it there, as `pip install --target` does."""
    records = (each.read_text("RECORD") or "" for each in distributions(path=[str(folder)]))
    files = (line for record in records for line in record.splitlines())
    return any(file.startswith((f"{top}/", f"{top}.py,")) for file in files)


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:  # `import a.b` gives the use of `a` too
                yield from accumulate(alias.name.split("."), "{}.{}".format)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def _syntax(node: Any) -> Any:
    """Like `ast.dump` without prose. Empty fields, which new Pythons add, are left out."""
    if isinstance(node, list):
        return [_syntax(item) for item in node if not _is_prose(item)]
    if isinstance(node, ast.AST):
        fields = sorted((name, _syntax(value)) for name, value in ast.iter_fields(node))
        return type(node).__name__, [field for field in fields if field[1] not in (None, [])]
    return node


def _is_prose(node: object) -> bool:
    match node:
        case ast.Expr(value=ast.Constant(value=str())):
            return True
        case ast.Assign(targets=[ast.Name(id=name)]):
            return name in PROSE
    return False
