"""What became of every file in a data folder."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from hypnobench.datasets.common.files import unfetched
from hypnobench.datasets.dataset import FileUse
from hypnobench.datasets.hypnograms.account import Account
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.listing import walk
from hypnobench.datasets.signals.readers import companions, files_of


class Inventory:
    """A loader tells it what it uses. The folder's listing gives the rest, so none is missed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.told: dict[str, FileUse] = {}
        self.shared: dict[str, Any] = {}

    def use(self, path: Path, note: str, account: Account | None = None) -> None:
        self.told[self.name(path)] = FileUse(self.name(path), True, note, account)

    def use_night(self, id: str, recording: Path, hypnogram: Hypnogram) -> None:
        for part in [*files_of(recording), *companions(recording)]:
            if recording.with_name(part.name).exists():
                self.use(recording.with_name(part.name), f"a part of the recording of {id}")
        self.use(recording, f"the recording of {id}")
        inside = Path(hypnogram.source) == recording
        note = f"the recording and stages of {id}" if inside else f"the stages of {id}"
        self.use(Path(hypnogram.source), note, hypnogram.account)
        for sidecar in hypnogram.account.sidecars if hypnogram.account else ():
            self.use(sidecar, "the meaning of the labels")

    def pass_over(self, path: Path, reason: str) -> None:
        """The first reason stands, and a use comes before any."""
        self.told.setdefault(self.name(path), FileUse(self.name(path), False, reason))

    def merge(self, uses: Iterable[FileUse]) -> None:
        """Take over what another inventory of the same folder was told."""
        for use in uses:
            if use.used or use.path not in self.told:
                self.told[use.path] = use._replace(account=use.account and self._lean(use.account))

    def is_used(self, path: Path) -> bool:
        return self.name(path) in self.told and self.told[self.name(path)].used

    def files(self, reason: Callable[[Path], str]) -> tuple[FileUse, ...]:
        """`reason` says why a file that the loader never mentioned is passed over."""
        for path, skipped in walk(self.folder):
            if self.name(path) not in self.told:
                self.pass_over(path, skipped or unfetched(path) or reason(path))
        return tuple(self.told[name] for name in sorted(self.told))

    def name(self, path: Path) -> str:
        depth = len(self.folder.parts)
        if depth and path.parts[:depth] == self.folder.parts and ".." not in path.parts[depth:]:
            return "/".join(path.parts[depth:]) or "."  # far quicker, and the usual case
        with suppress(ValueError):  # on another drive, there is no way from the folder
            path = Path(os.path.relpath(path, self.folder))
        return path.as_posix()

    def _lean(self, account: Account) -> Account:
        """Thousands of files are understood alike, and what is alike is kept once."""
        parts = {name: getattr(account, name) for name in ("codes", "columns", "ignored")}
        return replace(account, **{k: self.shared.setdefault(repr(v), v) for k, v in parts.items()})
