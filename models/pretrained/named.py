"""Finding weights by their file or their name."""

import os
from pathlib import Path
from typing import Any

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.registry import Registry
from hypnobench.models.pretrained.averaging import averaged
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.stager import Stager

Weights = Stager | str | Path

# Each entry is the path of a weights file, or a function that gives such a path or a Stager.
NAMED: Registry[Any] = Registry(
    "weight",
    {
        "hypnonet-sim": f"{__package__}.hypnonet_sim:first",
        "hypnonet-sim2": f"{__package__}.hypnonet_sim:second",
        "hypnonet-sim2-live": f"{__package__}.hypnonet_sim:live",
        "yasa": f"{__package__}.yasa:load",
    },
)


def load_weights(weights: Weights, model: ModelLike | None = None) -> Stager:
    """From a file or, where there is no such file, by a name like "yasa".

    Several, separated by commas, give their average. `model` is needed for a file whose model is
    not installed.
    """
    if len(parts := parts_of(weights)) > 1:
        loaded = [load_weights(part, None if is_name(part) else model) for part in parts]
        names = [name_of(part) for part in parts]
        return averaged(
            dict(zip(names if len({*names}) == len(names) else parts, loaded, strict=True))
        )
    if is_name(weights):
        entry = NAMED.get(str(weights))
        found = entry() if callable(entry) else entry
        if not isinstance(found, Stager | str | os.PathLike):
            raise InputError(f"The weights {weights} are neither a Stager nor the path of a file.")
        return found if isinstance(found, Stager) else Stager.load(Path(found), model)
    if isinstance(weights, Stager):
        return weights
    if not Path(weights).expanduser().exists():
        raise InputError(
            f"{weights}: no such weights file. `bench train --out FILE` writes one. "
            f"Or choose by name from: {', '.join(sorted(NAMED.entries))}."
        )
    return Stager.load(weights, model)


def is_name(weights: Weights) -> bool:
    """A folder of that name, as for the results of those weights, does not hide it."""
    if isinstance(weights, Stager) or Path(weights).expanduser().is_file():
        return False
    return str(weights) in NAMED.entries


def parts_of(weights: Weights) -> list[str]:
    """A comma separates weights, unless it is part of a file's name."""
    if isinstance(weights, Stager) or Path(weights).expanduser().is_file():
        return []
    return list(dict.fromkeys(filter(None, map(str.strip, str(weights).split(",")))))


def name_of(weights: str | Path) -> str:
    """For tables."""
    parts = parts_of(weights) or [str(weights)]
    return "+".join(part if is_name(part) else Path(part).stem for part in parts)
