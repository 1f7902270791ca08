"""The weights file: safetensors arrays, with a card in its header that says what they are."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, Field, PositiveFloat
from safetensors import SafetensorError, safe_open

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import atomic
from hypnobench.datasets.duplicates import prints_by_subject
from hypnobench.datasets.night import Night
from hypnobench.models.contract import Arrays

if TYPE_CHECKING:
    from hypnobench.datasets import Dataset

FORMAT = 1
HEADER_KEY = "hypnobench"


class TrainedOn(BaseModel, frozen=True):
    """The training data, without the name of any person or recording.

    The counts and the amplitude are not known of a stager that was trained elsewhere.
    """

    dataset: str | None
    fingerprint: str | None
    simulated: bool
    channel: str
    subjects: int | None = None
    nights: int | None = None
    stages: dict[str, int] = {}
    amplitude: float | None = None
    """The median over scored epochs of their standard deviation, in microvolts."""
    other_channels: tuple[str, ...] = ()
    """Those that serve as well, in the order of choice."""
    eeg: bool = True
    """False if it was some other signal. Nothing but a blank epoch is then held back from them."""

    @property
    def channels(self) -> tuple[str, ...]:
        return (self.channel, *self.other_channels)


class Seen(BaseModel, frozen=True):
    """Data that weights have seen, in training or in validation.

    People are known by the prints of their recordings alone. No id is kept, not even as a hash,
    since anyone could try all the ids of a corpus against it.
    """

    dataset: str | None = None
    simulated: bool = False
    cohorts: tuple[str, ...] | None = None
    """The populations that the people are from, if any has a name. None if nothing is recorded."""
    people: tuple[tuple[int, ...], ...] | None = None
    """The prints of each. None if they are not recorded."""

    @classmethod
    def of(cls, nights: Sequence[Night], dataset: "Dataset | None") -> Self:
        return cls(
            dataset=dataset.name if dataset else None,
            simulated=dataset.simulated if dataset else False,
            cohorts=(dataset.cohort,) if dataset and dataset.cohort else (),
            # Sorted, or a person's place would give their id away.
            people=tuple(sorted(map(tuple, prints_by_subject(nights).values()))),
        )


class Card(BaseModel, frozen=True):
    model: str
    recipe: str
    changes: dict[str, Any]
    settings: dict[str, Any]
    rate: PositiveFloat
    trained_on: TrainedOn | None
    code: str
    version: str
    seen: tuple[Seen, ...] = Field(exclude=True)
    """Only the weights file holds this, and not the outputs that quote the card."""


def write_weights(path: Path, card: Card, arrays: Arrays) -> None:
    arrays = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in "biuf":
            raise InputError(
                f"{card.model}: to_arrays gave {name!r} as {array.dtype}, not numbers."
            )
    header = {"format": FORMAT} | card.model_dump(mode="json")
    header["seen"] = [source.model_dump(mode="json") for source in card.seen]
    header["sha256"] = checksum(header, arrays)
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
        if header.pop("sha256") != checksum(header, arrays):
            raise InputError(f"{path}: the weights are damaged (wrong checksum). Copy them again.")
        if "seen" not in header:  # written before that was recorded
            known = header["trained_on"] or {}
            header["seen"] = [{key: known[key] for key in ("dataset", "simulated") if key in known}]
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


def checksum(header: dict[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.name} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
