"""Prepared nights on disk: made once, checked on every load, and mapped only while in use."""

import hashlib
import json
import os
import re
import time
import weakref
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import TICK_SECONDS, atomic, require_writable, state
from hypnobench.datasets.common.mapping import mapped
from hypnobench.datasets.night import Night, Signal, epoch_samples
from hypnobench.datasets.signals.screening import Mask, unusable_epochs

# Part of every key. Raise it whenever the same files and settings would give another night.
VERSION = 7
NIGHTS, READINGS = "nights", "readings"
OUR_FILE = re.compile(r"(\.partial-[0-9a-f]{8}-)?[0-9a-f]{32}\.(npy|json|lock)")


class Prepared(NamedTuple):
    night: Night
    warnings: Sequence[str] = ()


class Origin:
    """The file of a cached signal. It is mapped for as long as anyone holds the array."""

    __slots__ = ("_array", "_file", "digest", "shape", "unusable")  # a corpus has thousands

    def __init__(self, path: Path, digest: str, shape: tuple[int, int], unusable: str) -> None:
        self._file, self.digest, self.shape = str(path), digest, shape
        self.unusable = unusable  # a bit for each epoch, in hexadecimal
        self._array: weakref.ref[Signal] | None = None

    @property
    def path(self) -> Path:
        return Path(self._file)

    def signal(self) -> Signal:
        if (signal := self.in_use()) is None:
            try:
                with self.path.open("rb") as file:
                    signal = mapped(file, self.shape)
            except (FileNotFoundError, EOFError):
                raise InputError(
                    f"{self.path}: this process cannot see the cache. If it was cleared, start "
                    "again. On a cluster, set HYPNOBENCH_CACHE to a folder on shared storage."
                ) from None
            self._array = weakref.ref(signal)
        return signal

    def in_use(self) -> Signal | None:
        return None if self._array is None else self._array()


@dataclass(frozen=True, eq=False, kw_only=True)
class CachedNight(Night):
    """A night that holds the name of its file, not its samples, and so travels to other processes.

    Going through a corpus night by night therefore takes the memory of one night.
    """

    origin: Origin = field(repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.signal is self.origin.in_use():
            object.__delattr__(self, "signal")

    def __getattr__(self, name: str) -> Signal:
        if name == "signal":
            return self.origin.signal()
        raise AttributeError(f"'Night' object has no attribute {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        facts = {f.name: getattr(self, f.name) for f in fields(Night) if f.name != "signal"}
        if origin_of(self) is None:
            return _plain, (facts | {"signal": self.signal},)
        return _mapped, (self.origin.path, self.origin.digest, self.origin.unusable, facts)


def origin_of(night: Night) -> Origin | None:
    """Where a night's signal is cached, unless it has been replaced since."""
    if isinstance(night, CachedNight) and "signal" not in vars(night):
        return night.origin
    return None


def digest_of(night: Night) -> str:
    """What identifies a night's samples, on any machine."""
    if origin := origin_of(night):
        return origin.digest
    return hashlib.sha256(np.ascontiguousarray(night.signal, "<f4").data).hexdigest()


def unusable_in(night: Night) -> Mask:
    """Which of its epochs hold no EEG. A cached night was screened when it was written."""
    if origin := origin_of(night):
        bits = np.frombuffer(bytes.fromhex(origin.unusable), np.uint8)
        return np.unpackbits(bits, count=len(night.stages)).astype(bool)
    return unusable_epochs(night.signal)


def stamp(path: Path) -> list[object]:
    """A source file's part of a key."""
    return [str(path.resolve()), state(path)]


def cache_folder() -> Path:
    folder = Path(os.environ.get("HYPNOBENCH_CACHE") or user_cache_path("hypnobench"))
    return folder.expanduser().absolute()


def name_of(key: object) -> str:
    """What the entry of a key (JSON) is called."""
    return hashlib.sha256(json.dumps([VERSION, key], default=str).encode()).hexdigest()[:32]


def cached(key: object, prepare: Callable[[], Prepared], *, digest: str | None = None) -> Prepared:
    """The night stored under `key` (JSON), prepared first if it is absent or damaged.

    A computed signal differs between processors in its last bits, so it states its own `digest`.
    """
    name = name_of(key)
    if found := stored(name):
        return found
    path = cache_folder() / NIGHTS / f"{name}.npy"
    require_writable(path.parent, "Set HYPNOBENCH_CACHE to a folder of your own.")
    with FileLock(path.with_suffix(".lock")):
        return stored(name) or _write(path, prepare(), digest)


def stored(name: str) -> Prepared | None:
    """An entry, if it is whole. Its samples are read again only if their file has been touched."""
    path = cache_folder() / NIGHTS / f"{name}.npy"
    if (sealed := unseal(path.with_suffix(".json"))) is None or (now := state(path)) is None:
        return None
    facts = json.loads(sealed)
    if facts["state"] != list(now):
        if facts["checksum"] != _checksum(path):
            return None
        with suppress(OSError):  # a read-only cache serves too, if more slowly
            seal(path.with_suffix(".json"), json.dumps(facts | {"state": now}).encode())
    return _open(path, facts)


def remembered(key: object, find: Callable[[], Any]) -> Any:
    """The answer (JSON) that is stored under `key`, found first if it is absent or damaged."""
    path = cache_folder() / READINGS / f"{name_of(key)}.json"
    if (answer := unseal(path)) is None:
        answer = json.dumps(find()).encode()
        with suppress(OSError):  # a read-only cache serves too, if more slowly
            seal(path, answer)
    return json.loads(answer)


def seal(path: Path, content: bytes) -> None:
    """Write JSON together with its checksum."""
    with atomic(path, durable=False) as partial:
        partial.write_bytes(_sealed(content))


def unseal(path: Path) -> bytes | None:
    """What `seal` wrote, or None if it is absent or damaged."""
    try:
        whole = path.read_bytes()
    except FileNotFoundError:
        return None
    content = whole.partition(b",")[2][:-1]
    return content if whole == _sealed(content) else None


def cache_usage(*, clear: bool = False) -> dict[str, Any]:
    """The cache's `folder`, and the `nights` and `bytes` that it holds, or held before `clear`.

    Files that the suite did not write are neither counted nor removed.
    """
    folders = [cache_folder() / name for name in (NIGHTS, READINGS)]
    nights = size = 0
    for folder in filter(Path.is_dir, folders):
        for file in list(folder.iterdir()):
            if OUR_FILE.fullmatch(file.name) and file.is_file():
                with suppress(FileNotFoundError):  # another process is at work
                    size += file.stat().st_size
                    nights += file.suffix == ".npy"
                    if clear:
                        file.unlink()
    return {"folder": str(cache_folder()), "nights": nights, "bytes": size, "cleared": clear}


def _sealed(content: bytes) -> bytes:
    return b"[%d,%b]" % (zlib.crc32(content), content)


def _write(path: Path, prepared: Prepared, digest: str | None) -> Prepared:
    night = prepared.night
    with atomic(path) as partial:
        np.save(partial, np.ascontiguousarray(night.signal, np.float32))
        checksum = _checksum(partial)
        # Dated back, so that even a change within the same tick of the disk's clock shows.
        os.utime(partial, (time.time(), time.time() - TICK_SECONDS))
    facts = {
        "id": night.id,
        "subject": night.subject,
        "channel": night.channel,
        "rate": night.rate,
        "start": night.start and night.start.isoformat(),
        "onset": night.onset,
        "step": night.step,
        "stages": night.stages.tolist(),
        "scorers": None if night.scorers is None else np.asarray(night.scorers).tolist(),
        "digest": digest or digest_of(night),
        "unusable": np.packbits(unusable_epochs(night.signal)).tobytes().hex(),
        "warnings": list(prepared.warnings),
        "checksum": checksum,
        "state": state(path),
    }
    seal(path.with_suffix(".json"), json.dumps(facts).encode())
    return _open(path, facts)


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _open(path: Path, facts: dict[str, Any]) -> Prepared:
    night = {name: facts[name] for name in ("id", "subject", "channel", "rate", "onset", "step")}
    night |= {
        "start": facts["start"] and datetime.fromisoformat(facts["start"]),
        "stages": np.array(facts["stages"], np.int8),
        "scorers": facts["scorers"] and np.array(facts["scorers"], np.int8),
    }
    return Prepared(
        _mapped(path, facts["digest"], facts["unusable"], night), tuple(facts["warnings"])
    )


def _mapped(path: Path, digest: str, unusable: str, facts: dict[str, Any]) -> Night:
    origin = Origin(path, digest, (len(facts["stages"]), epoch_samples(facts["rate"])), unusable)
    return CachedNight(**facts, signal=origin.signal(), origin=origin)


def _plain(facts: dict[str, Any]) -> Night:
    return Night(**facts)
