"""A digest of a model's code, so that editing a model invalidates its stored runs and no others."""

import ast
import dis
import hashlib
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from importlib.util import find_spec, resolve_name
from itertools import accumulate
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

OUR_MODEL_CODE = ("hypnobench.models.zoo.", "hypnobench.models.layers.")
PROSE = ("citation", "deviations")


def fingerprint(model: type) -> str:
    """Covers the model's file and the layers and local modules that it imports, however indirectly.

    Comments, docstrings, layout and paths do not count. A class from a notebook, a script or a
    function is judged by its own code and by what that code refers to.
    """
    if "_fingerprint" in vars(model):
        return vars(model)["_fingerprint"]
    if _is_loose(model):
        return _digest(_describe(model, set()))
    # Kept on the class: it must describe the code as loaded, also on a worker without the file.
    digest = _digest(_sources(model.__module__))
    model._fingerprint = digest  # type: ignore[attr-defined]
    return digest


def is_installed(path: str | Path) -> bool:
    path = Path(path)
    return path.is_relative_to(sysconfig.get_path("stdlib")) or bool(
        {"site-packages", "dist-packages"} & set(path.parts)
    )


def _digest(description: object) -> str:
    return hashlib.sha256(ascii(description).encode()).hexdigest()[:12]


def _sources(root: str) -> list[str]:
    """The digests of a module and of all the model code that it draws on."""
    digests: dict[str, str] = {}
    waiting = [root]
    while waiting:
        name = waiting.pop()
        if name in digests or not (path := _file(name)):
            continue
        tree = ast.parse(path.read_bytes()) if path.suffix == ".py" else None
        digests[name] = _digest(_syntax(tree) if tree else path.read_bytes())
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        waiting += [other for other in _imports(tree, package) if _is_model_code(other, root)]
    return sorted(digests.values())


def _file(module: str) -> Path | None:
    # `from a import b` is tried as the module a.b, and an optional import may fail in any way.
    with suppress(Exception):
        spec = find_spec(module)
        if spec and spec.origin and Path(spec.origin).is_file():
            return Path(spec.origin)
    return None


def _is_model_code(module: str, root: str = "") -> bool:
    top = module.partition(".")[0]
    if top == "hypnobench":
        return f"{module}.".startswith(OUR_MODEL_CODE)
    if top == root.partition(".")[0]:
        return True
    with suppress(ImportError, ValueError):
        if (spec := find_spec(top)) and top not in sys.stdlib_module_names:
            places = spec.submodule_search_locations or [spec.origin or ""]
            return not any(map(is_installed, places))
    return False


def _imports(tree: ast.AST | None, package: str) -> Iterator[str]:
    for node in ast.walk(tree) if tree else ():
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


def _is_loose(thing: type | FunctionType) -> bool:
    """Whether it has no module of its own that could be read."""
    module = thing.__module__
    return module == "__main__" or "<locals>" in thing.__qualname__ or not _file(module)


def _describe(thing: Any, seen: set[int]) -> Any:
    """A live object as plain data that is the same in every process."""
    if isinstance(thing, ModuleType):
        return _sources(thing.__name__) if _is_model_code(thing.__name__) else thing.__name__
    if isinstance(thing, type | FunctionType):
        return _describe_definition(thing, seen)
    if isinstance(thing, CodeType):
        steps = [step for step in dis.get_instructions(thing) if step.opname != "NOP"]
        return [(step.opname, _describe(step.argval, seen)) for step in steps]
    if isinstance(thing, classmethod | staticmethod):
        return _describe(thing.__func__, seen)
    if isinstance(thing, partial):
        return _describe([thing.func, thing.args, thing.keywords], seen)
    if isinstance(thing, property):
        return _describe(thing.fget, seen)
    if isinstance(thing, Mapping):
        return [(repr(key), _describe(thing[key], seen)) for key in sorted(thing, key=repr)]
    if isinstance(thing, list | tuple):
        return [_describe(item, seen) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, thing))
    if isinstance(thing, np.ndarray):
        return hashlib.sha256(thing.tobytes()).hexdigest()
    text = re.sub(r" at 0x\w+", "", repr(thing))
    if type(thing).__repr__ is object.__repr__ and id(thing) not in seen:
        seen.add(id(thing))
        return text, _describe(getattr(thing, "__dict__", None), seen)
    return text, _describe(type(thing), seen)


def _describe_definition(thing: type | FunctionType, seen: set[int]) -> Any:
    module = thing.__module__ or "builtins"
    if id(thing) in seen:
        return thing.__name__
    if module != "__main__" and module in sys.modules and not _is_model_code(module):
        return f"{module}.{thing.__name__}"
    seen.add(id(thing))
    if not _is_loose(thing):
        return thing.__name__, _sources(module)
    if isinstance(thing, type):
        body = {
            name: value
            for name, value in vars(thing).items()
            if name not in PROSE and (isinstance(value, FunctionType) or name[:2] != "__")
        }
        return _describe([thing.__bases__, body], seen)
    used = {name: thing.__globals__.get(name) for name in _global_names(thing.__code__)}
    cells = [cell.cell_contents for cell in thing.__closure__ or ()]
    return _describe([thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells], seen)


def _global_names(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)
