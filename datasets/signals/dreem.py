"""Dreem's HDF5 files: a group for each kind of signal, and the stages in `hypnogram`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hypnobench.datasets.common.errors import InputError, blaming
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.common.files import require_file

MAGIC = b"\x89HDF"


@contextmanager
def open_dreem(path: Path) -> Iterator[Any]:
    require_file(path, "a recording")
    require_extra("corpora", "h5py")
    import h5py

    # Many shared disks cannot lock a file, and reading needs no lock.
    with blaming(path), h5py.File(path, "r", locking=False) as file:
        yield file


def signals_of(file: Any) -> dict[str, Any]:
    """The unread samples of each channel, by its label. They are microvolts, whatever they say."""
    if "signals" not in file:
        raise InputError(f"{file.filename} has no group `signals`, as Dreem's recordings have.")
    names: list[str] = []
    file["signals"].visit(names.append)
    items = {name.rpartition("/")[2]: file["signals"][name] for name in names}
    return {label: item for label, item in items.items() if hasattr(item, "shape")}


def rate_of(signal: Any) -> float:
    for holder in (signal, signal.parent):
        if "fs" in holder.attrs:
            return float(holder.attrs["fs"])
    for entry in json.loads(signal.file.attrs.get("description", "[]")):
        if entry["path"].strip("/") == signal.name.strip("/"):
            return float(entry["fs"])
    raise InputError(f"{signal.file.filename} states no rate for {signal.name}. Copy it again.")
