"""The weights file: safetensors arrays, with a card in its header that says what they are."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, PositiveFloat
from safetensors import SafetensorError, safe_open

from hypnobench.datasets.common.files import atomic
from hypnobench.datasets.errors import InputError
from hypnobench.models.contract import Arrays

FORMAT = 1
HEADER_KEY = "hypnobench"


class TrainedOn(BaseModel, frozen=True):
    """The training data, without the name of any person or recording."""

    dataset: str | None
    fingerprint: str | None
    simulated: bool
    channel: str
    subjects: int
    nights: int
    stages: dict[str, int]
    amplitude: float
    """The median over scored epochs of their standard deviation, in microvolts."""


class Card(BaseModel, frozen=True):
    model: str
    recipe: str
    changes: dict[str, Any]
    settings: dict[str, Any]
    rate: PositiveFloat
    trained_on: TrainedOn | None
    code: str
    version: str


def write_weights(path: Path, card: Card, arrays: Arrays) -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "biuf":
            raise InputError(
                f"{card.model}: to_arrays gave {name!r} as {array.dtype}, not numbers."
            )
    header = {"format": FORMAT} | card.model_dump(mode="json")
    header["sha256"] = _checksum(header, arrays)
    with atomic(path) as partial:
        partial.write_bytes(safetensors.numpy.save(arrays, {HEADER_KEY: json.dumps(header)}))


def read_weights(path: Path) -> tuple[Card, Arrays]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name one file of weights, like fold-00.safetensors.")
    if not path.is_file():
        raise InputError(f"{path}: no such weights file. `bench train --out FILE` writes one.")
    try:
        with safe_open(path, framework="numpy") as file:
            header = json.loads((file.metadata() or {})[HEADER_KEY])
            written_in = int(header["format"])
            if written_in > FORMAT:
                raise InputError(
                    f"{path}: these weights have format {written_in}, newer than the format "
                    f"{FORMAT} that this version reads. Upgrade hypnobench."
                )
            arrays = file.get_tensors()
        if header.pop("sha256") != _checksum(header, arrays):
            raise InputError(f"{path}: the weights are damaged (wrong checksum). Copy them again.")
        return Card.model_validate(header), arrays
    except InputError:
        raise
    except (
        SafetensorError,
        KeyError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path}: damaged, or not weights written by hypnobench. "
            "Copy the file again, or make one with `bench train`."
        ) from error


def _checksum(header: dict[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.name} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
