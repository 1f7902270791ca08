"""Flags that several commands share, and how a command hands its flags on."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, dataclass_transform

from cyclopts import Parameter

from hypnobench.benchmark.cli.glossary import described
from hypnobench.datasets.common.errors import InputError

Changes = Annotated[list[str] | None, Parameter(name="--set")]
Json = Annotated[bool, Parameter(name="--json")]
Several = Annotated[list[str], Parameter(consume_multiple=True)]
"""Values after one flag, or after the same flag again and again."""
RESULTS = Path("results/runs")


@Parameter(name="*")
@dataclass_transform(frozen_default=True, kw_only_default=True)
class Flags:
    """A group of flags, which a command takes as one argument."""

    def __init_subclass__(cls) -> None:
        described(dataclass(frozen=True, kw_only=True)(cls))


class Labels(Flags):
    """How to read a hypnogram."""

    stage_codes: str | None = None
    stage_column: str | None = None
    label_seconds: float | None = None


@Parameter(name="*", group="Data")
class Data(Flags):
    """The arguments of `hypnobench.datasets.load`."""

    dataset: str | None = None
    data: Path | None = None
    channel: str | None = None
    wake: str | None = None
    stage_codes: str | None = None
    stage_column: str | None = None
    label_seconds: float | None = None
    name: str | None = None


class Scored(Labels):
    """How to read a recording that is staged."""

    channel: str | None = None
    hypnogram: Path | None = None


class Trained(Flags):
    """Weights to use."""

    weights: Path
    model: str | None = None


def handed_on(flags: Mapping[str, Any], *kept: str) -> dict[str, Any]:
    """A command's `locals()` as the arguments of its function, without --json and those `kept`."""
    arguments: dict[str, Any] = {}
    for name, value in flags.items():
        if name in ("as_json", *kept):
            continue
        if isinstance(value, Flags):
            arguments |= handed_on(vars(value))
        else:
            arguments[name] = PARSERS[name](value or []) if name in PARSERS else value
    return arguments


def show(result: object) -> None:
    """Text as it is, and anything else as JSON, which is written piece by piece to save memory."""
    if isinstance(result, str):
        print(result)
    else:
        pieces = json.JSONEncoder(indent=2, default=str).iterencode(result)
        while text := "".join(islice(pieces, 10_000)):
            print(text, end="")
        print()


def with_commas(values: list[str] | None) -> str | None:
    """`--seed 0 1` and `--seed 0, 1` mean `--seed 0,1`."""
    return ",".join(filter(None, (value.strip(",") for value in values))) if values else None


def _parse_sweep(sweeps: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for sweep in sweeps:
        key, equals, given = sweep.partition("=")
        if not equals or key in values:
            raise InputError(f"--sweep {sweep}: name each setting once, like --sweep lr=1e-4,1e-3.")
        values[key] = given
    return values


def _parse_changes(changes: list[str]) -> dict[str, str]:
    for change in changes:
        if "=" not in change:
            raise InputError(f"--set {change}: write it as KEY=VALUE, like --set passes=3.")
    return dict(change.split("=", 1) for change in changes)


def _parse_renames(renames: list[str]) -> dict[str, str]:
    """A row's name may hold an equals sign, but only in brackets, as in `net (width=8)`."""
    names = {}
    for rename in renames:
        if not (found := re.fullmatch(r"((?:[^=(]|\(.*?\))+?)=(.*)", rename, re.DOTALL)):
            raise InputError(f"--rename {rename}: write it as OLD=NEW, like --rename mynet=Ours.")
        names[found[1].strip()] = found[2].strip()
    return names


PARSERS: dict[str, Callable[[list[str]], Any]] = {
    "changes": _parse_changes,
    "sweep": _parse_sweep,
    "rename": _parse_renames,
}
