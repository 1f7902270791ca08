"""Runs on disk. Each fold has files of its own, so processes never write to the same one."""

import json
import logging
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from zipfile import BadZipFile
from zlib import error as ZlibError

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from hypnobench.benchmark.stats.metrics import confusion, uselessness
from hypnobench.benchmark.store.identity import run_key
from hypnobench.benchmark.store.manifest import FORMAT, FoldRecord, Manifest
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import atomic, write_whole
from hypnobench.datasets.night import STAGES, UNSCORED, Night, Stages

RESULTS = Path("results/runs")
OTHER_RESULTS = "Name another folder with --results."
MANIFEST = "manifest.json"
ASKED = "asked.json"
SOURCE = "source"
INIT = "init.safetensors"
LOCAL = "local.json"  # paths on this machine, and so not for sharing
_DAMAGE = (OSError, EOFError, ValueError, KeyError, RuntimeError, BadZipFile, ZlibError)

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StagedNight:
    """A test night. An epoch that another fold tests is unscored here, with a row of zeros."""

    id: str
    subject: str
    stages: Stages
    probabilities: NDArray[np.float32]
    scorers: Stages | None = None

    @classmethod
    def of(cls, night: Night, probabilities: NDArray[np.float32]) -> Self:
        return cls(night.id, night.subject, night.stages, probabilities, night.scorers)

    @cached_property
    def predicted(self) -> Stages:
        best = self.probabilities.argmax(axis=1)
        return np.where(self.probabilities.any(axis=1), best, UNSCORED).astype(np.int8)

    @cached_property
    def matrix(self) -> NDArray[np.int64]:
        return confusion(self.stages, self.predicted)


@dataclass(frozen=True)
class FoldFiles:
    run: Path
    index: int

    def path(self, suffix: str) -> Path:
        return self.run / f"fold-{self.index:02d}.{suffix}"

    @property
    def record(self) -> Path:
        """Written last: a fold is finished once this exists."""
        return self.path("json")

    @property
    def predictions(self) -> Path:
        return self.path("npz")

    @property
    def weights(self) -> Path:
        return self.path("safetensors")

    @property
    def failure(self) -> Path:
        return self.path("failed.txt")

    @property
    def begun(self) -> bool:
        """Whether there is unfinished work to resume from."""
        patterns = (self.path(suffix).name for suffix in ("checkpoint", "candidate-*"))
        return any(any(self.run.glob(pattern)) for pattern in patterns)


@dataclass(frozen=True, eq=False)
class Fold:
    files: FoldFiles
    record: FoldRecord
    nights: list[StagedNight]

    @property
    def uselessness(self) -> str | None:
        return uselessness(np.sum([n.matrix for n in self.nights], axis=0)) if self.nights else None


@dataclass(frozen=True, eq=False)
class Run:
    path: Path
    manifest: Manifest
    folds: dict[int, Fold]
    """The finished ones."""
    failed: dict[int, str]
    """The cause, in one line, for each fold that failed or whose files are damaged."""
    asked: datetime
    """When `bench run` was last asked for it, whether or not anything was left to train."""

    # What only the other runs can tell. `history.reconcile` fills these in.
    copies: tuple[Path, ...] = ()
    outdated: bool = False
    unfinished_seeds: tuple[int, ...] = ()

    @property
    def parents(self) -> set[Path]:
        """The results folders that hold it."""
        return {path.parent for path in (self.path, *self.copies)}

    @property
    def missing(self) -> list[int]:
        """Every planned fold that is not finished, failed ones included."""
        return [index for index in range(len(self.manifest.folds)) if index not in self.folds]

    @cached_property
    def useless(self) -> dict[int, str]:
        """The folds that were trained and learnt nothing, each with what shows it."""
        trained = {} if self.manifest.fixed else self.folds
        return {index: why for index, fold in trained.items() if (why := fold.uselessness)}

    @cached_property
    def nights(self) -> list[StagedNight]:
        """Each tested night once, by id, put together again if folds shared its epochs."""
        parts = defaultdict(list)
        for fold in self.folds.values():
            for night in fold.nights:
                parts[night.id].append(night)
        return [_joined(parts[name]) for name in sorted(parts)]

    @property
    def load_arguments(self) -> dict[str, Any]:
        """What `hypnobench.datasets.load` needs to give this run's nights again."""
        data = self.manifest.data
        arguments = {"dataset": data.name, "channel": data.channel, "wake": data.wake}
        arguments |= data.model_dump(include={"stage_codes", "stage_column", "label_seconds"})
        try:
            return arguments | json.loads((self.path / LOCAL).read_bytes())
        except (OSError, ValueError):
            return arguments


def read_runs(results: Path | str = RESULTS) -> list[Run]:
    """All runs at or under `results`, by path. One that cannot be read is named and left out."""
    runs = []
    for manifest in sorted(Path(results).expanduser().rglob(MANIFEST)):
        try:
            runs.append(read_run(manifest.parent))
        except InputError as error:
            log.warning(f"{error} This run is left out.")
    return runs


def read_run(path: Path) -> Run:
    manifest = read_manifest(path)
    folds, failed = {}, {}
    for index in range(len(manifest.folds)):
        files = FoldFiles(path, index)
        try:
            if files.record.exists():
                folds[index] = read_fold(files)
            elif files.failure.exists():
                failed[index] = files.failure.read_text("utf-8", "replace").partition("\n")[0]
        except InputError as error:
            log.warning(error)
            failed[index] = "its files are damaged"
    return Run(path, manifest, folds, failed, _last_asked(path, manifest))


def read_manifest(run: Path) -> Manifest:
    path = run / MANIFEST
    try:
        fields = json.loads(path.read_bytes())
        version = int(fields["format"])
        if version <= FORMAT:
            return Manifest.model_validate(fields)
    except (*_DAMAGE, TypeError) as error:
        raise InputError(f"{path} is not a run's manifest ({_cause(error)}).") from error
    raise InputError(f"{path} has format {version}; this version reads {FORMAT}. Upgrade it.")


def read_fold(files: FoldFiles) -> Fold:
    path = files.record
    try:
        record = FoldRecord.model_validate_json(path.read_bytes())
        path = files.predictions
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            ids, subjects, lengths = (arrays[k].tolist() for k in ("ids", "subjects", "lengths"))
            stages, probabilities = arrays["stages"], arrays["probabilities"].astype(np.float32)
            scorers = _unpacked(arrays, lengths)
        if (stages.shape, probabilities.shape) != ((sum(lengths),), (sum(lengths), len(STAGES))):
            raise ValueError("its arrays differ in length")
        cuts = np.cumsum(lengths)[:-1]
        columns = np.split(stages, cuts), np.split(probabilities, cuts)
        parts = zip(ids, subjects, *columns, scorers, strict=True)
        return Fold(files, record, [StagedNight(*part) for part in parts])
    except (*_DAMAGE, TypeError) as error:
        raise InputError(
            f"{path} is damaged ({_cause(error)}). The same `bench run` repeats this fold."
        ) from error


def is_finished(files: FoldFiles) -> bool:
    """Whether its results are there and whole. The weights may have been deleted."""
    try:
        read_fold(files)
    except InputError:
        return False
    return True


def run_path(results: Path, manifest: Manifest) -> Path:
    words = [manifest.data.name, manifest.model]
    if manifest.fixed:
        words.append("imported" if manifest.imported else "weights")
    else:
        words += [manifest.recipe, f"seed{manifest.seed}"]
    if manifest.trained_on:
        words.append(f"from {manifest.trained_on.name}")
    if manifest.train_subjects:
        words.append(f"of {manifest.train_subjects}")
    name = "_".join(re.sub(r"[^A-Za-z0-9]+", "-", word)[:40].strip("-") for word in words)
    return results / f"{name}_{run_key(manifest)}"


def open_run(
    results: Path, manifest: Manifest, source: Mapping[str, bytes], arguments: Mapping[str, str]
) -> Path:
    """Start a run, or note that it was asked for again, and give its folder.

    `source` is the model's files by name, and `arguments` are those that load the test data.
    """
    run, data = run_path(results, manifest), arguments.get("data")
    local = {"data": data and str(Path(data).expanduser().absolute())}
    local |= {"channel": arguments.get("channel")}
    local |= {key: arguments[key] for key in ("dataset", "name") if key in arguments}
    notes: dict[str, Any] = {LOCAL: local}
    try:
        read_manifest(run)
        notes[ASKED] = datetime.now(UTC).isoformat()
    except InputError:
        write_text(run / MANIFEST, manifest.model_dump_json(indent=1))
    with suppress(OSError):  # finished runs can be read from a folder that is full or read-only
        for name, note in notes.items():
            write_text(run / name, json.dumps(note))
        for name, text in source.items():
            if not (run / SOURCE / name).exists():
                with atomic(run / SOURCE / name) as partial:
                    partial.write_bytes(text)
    return run


def write_fold(files: FoldFiles, record: FoldRecord, nights: Sequence[StagedNight]) -> None:
    with atomic(files.predictions) as partial:
        np.savez_compressed(
            partial,
            ids=[night.id for night in nights],
            subjects=[night.subject for night in nights],
            lengths=[len(night.stages) for night in nights],
            stages=np.concatenate([night.stages for night in nights]).astype(np.int8),
            probabilities=_halved(np.concatenate([night.probabilities for night in nights])),
            **_packed(nights),
        )
    write_text(files.record, record.model_dump_json())
    files.failure.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    write_whole(path, text + "\n")


def _last_asked(run: Path, manifest: Manifest) -> datetime:
    with suppress(OSError, TypeError, ValueError):
        return max(manifest.created, datetime.fromisoformat(json.loads((run / ASKED).read_bytes())))
    return manifest.created


def _halved(probabilities: NDArray[np.float32]) -> NDArray[np.float16]:
    """In 16 bits. Where rounding makes a tie, the stage that led is lifted by one step."""
    halves = probabilities.astype(np.float16)
    best = probabilities.argmax(axis=1)
    tied = np.flatnonzero(halves.argmax(axis=1) != best)
    halves[tied, best[tied]] = np.nextafter(halves[tied, best[tied]], np.float16(2))
    return halves


def _packed(nights: Sequence[StagedNight]) -> dict[str, Any]:
    """The single scorers' stages in one row, if any night has them."""
    rows = [np.ravel(night.scorers) for night in nights if night.scorers is not None]
    counts = [0 if night.scorers is None else len(night.scorers) for night in nights]
    return {"scorer_counts": counts, "scorers": np.concatenate(rows)} if rows else {}


def _unpacked(arrays: Mapping[str, Any], lengths: Sequence[int]) -> list[Stages | None]:
    if "scorers" not in arrays:
        return [None] * len(lengths)
    counts = arrays["scorer_counts"]
    rows = np.split(arrays["scorers"], np.cumsum(counts * lengths)[:-1])
    shapes = zip(counts, lengths, strict=True)
    return [row.reshape(s) if len(row) else None for row, s in zip(rows, shapes, strict=True)]


def _joined(parts: Sequence[StagedNight]) -> StagedNight:
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        stages=np.max([part.stages for part in parts], axis=0),
        probabilities=np.sum([part.probabilities for part in parts], axis=0),
    )


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return ": ".join([*map(str, first["loc"]), first["msg"]])
    if "pickle" in str(error):  # NumPy's advice is to unpickle it
        return "it holds no plain arrays"
    if isinstance(error, KeyError):
        return f"{error} is missing"
    return getattr(error, "strerror", None) or str(error).partition("\n")[0]
