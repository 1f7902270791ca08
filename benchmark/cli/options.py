"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from hypnobench.datasets.errors import InputError

Changes = Annotated[list[str] | None, Parameter(name="--set")]
Json = Annotated[bool, Parameter(name="--json")]
Several = Annotated[list[str], Parameter(consume_multiple=True)]
"""Values after one flag, or after the same flag again and again."""
RESULTS = Path("results/runs")


@Parameter(name="*", group="Data")
@dataclass(frozen=True, kw_only=True)
class Data:
    """The arguments of `hypnobench.datasets.load`.

    Parameters
    ----------
    dataset
        A name from `bench datasets`, like sleep-edf-13, or folder. By default simulated.
    data
        The folder that holds the recordings. On its own it means --dataset folder.
    channel
        A channel's name, or a derivation such as C4-M1.
    wake
        Minutes of wake to keep before and after sleep, or all.
    stage_codes
        What whole-number stages mean: like 0=W,1=N1,2=N2,3=N3,4=REM, or a preset's name.
    stage_column
        The column of a hypnogram that holds the stages.
    label_seconds
        How long each label of a list lasts, where its file does not say. By default 30.
    name
        What to call a folder of your own in runs, tables and weights. By default folder.
    """

    dataset: str | None = None
    data: Path | None = None
    channel: str | None = None
    wake: str | None = None
    stage_codes: str | None = None
    stage_column: str | None = None
    label_seconds: float | None = None
    name: str | None = None


def with_commas(values: list[str] | None) -> str | None:
    """`--seed 0 1` and `--seed 0, 1` mean `--seed 0,1`."""
    return ",".join(filter(None, (value.strip(",") for value in values))) if values else None


def parse_sweep(sweeps: list[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for sweep in sweeps or []:
        key, equals, given = sweep.partition("=")
        if not equals or key in values:
            raise InputError(f"--sweep {sweep}: name each setting once, like --sweep lr=1e-4,1e-3.")
        values[key] = given
    return values


def parse_changes(changes: list[str] | None) -> dict[str, str]:
    for change in changes or []:
        if "=" not in change:
            raise InputError(f"--set {change}: write it as KEY=VALUE, like --set passes=3.")
    return dict(change.split("=", 1) for change in changes or [])
