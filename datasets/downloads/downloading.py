"""`bench download`: the files of an open corpus, each under its name only once it is verified."""

import csv
import logging
import os
import re
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Event

from filelock import FileLock, Timeout

from hypnobench.datasets.catalogue import corpus_named
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import atomic
from hypnobench.datasets.common.progress import progress
from hypnobench.datasets.downloads import archives
from hypnobench.datasets.downloads.fetching import Mirror, fetch, is_intact
from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import data_home
from hypnobench.datasets.loading.listing import files_in
from hypnobench.datasets.loading.mirrors import Download

log = logging.getLogger(__name__)

LIST = "SHA256SUMS.txt"
# No part of a path may begin with a dot, so a list cannot lead out of the folder.
LINE = re.compile(r"^([0-9a-f]{64}) +\*?(?:\./)?((?:\w[\w.-]*/)*\w[\w.-]*)\s*$", re.MULTILINE)
CONNECTIONS = 6
TRY_AGAIN = "Run the command again to go on from here, or give another --mirror."


def download(
    dataset: str, *, data: Path | str | None = None, mirrors: Sequence[str] | None = None
) -> Path:
    """Fetch the files that are absent or damaged, and give the folder that holds them."""
    corpus = corpus_named(dataset)
    if corpus is None:
        raise InputError(f"{dataset} is not a corpus to download. `bench datasets` lists those.")
    if (source := corpus.source) is None:
        raise InputError(corpus.how_to_get())
    roots = [mirror.rstrip("/") for mirror in mirrors or source.mirrors]
    for root in roots:
        if not root.startswith(("http://", "https://")):
            raise InputError(f"--mirror {root}: give an address that starts with https://.")
    sources = [Mirror(root) for root in roots]
    folder = Path(data).expanduser() if data else data_home() / corpus.cohort
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / ".download.lock", timeout=0):
            if source.archive:
                _fetch_archive(corpus, source.archive, folder, sources)
            else:
                _fetch_all(corpus, _checksums(corpus, source, folder, sources), folder, sources)
    except Timeout:
        raise InputError(f"Another download into {folder} is running. Wait for it.") from None
    return folder


def _checksums(
    corpus: Corpus, source: Download, folder: Path, mirrors: list[Mirror]
) -> dict[str, str]:
    """Of the files that the corpus needs, by their paths on a mirror."""
    if source.checksums:
        with source.checksums.open() as table:
            return {row["path"]: row["sha256"] for row in csv.DictReader(table)}

    def wanted_in(file: Path) -> dict[str, str]:
        return {name: each for name, each in _read_list(file).items() if corpus.needs(name)}

    def is_right(file: Path) -> bool:
        if source.list_checksum:
            return is_intact(file, source.list_checksum)
        return bool(wanted_in(file))

    # A list that nothing vouches for may have been damaged since, so it is asked for again.
    if not (source.list_checksum and is_right(folder / LIST)):
        try:
            fetch(mirrors, LIST, folder / LIST, is_right, Event())
        except InputError as error:
            if not is_right(folder / LIST):
                cure = "Check the connection, or give another --mirror."
                raise InputError(f"{error}. {cure}") from None
            log.warning(f"{error}. The list that is already in {folder} is used.")
    return wanted_in(folder / LIST)


def _read_list(file: Path) -> dict[str, str]:
    text = file.read_text("ascii", "replace") if file.is_file() else ""
    return {name: checksum for checksum, name in LINE.findall(text)}


def _held(folder: Path) -> dict[str, Path]:
    """Users move files about, so they are known by their bare names."""
    return {file.name: file for file in reversed(files_in(folder))} if folder.is_dir() else {}


def _fetch_all(
    corpus: Corpus, checksums: dict[str, str], folder: Path, mirrors: list[Mirror]
) -> None:
    held = _held(folder)
    spare = {name: file for each in corpus.folders(None) for name, file in _held(each).items()}
    log.info(f"Checking and fetching {len(checksums):,} files into {folder}")
    shares, stop = dict.fromkeys(checksums, 0.0), Event()

    def obtain(name: str) -> str | None:
        """The cause, if the file cannot be had."""

        def report(share: float) -> None:
            shares[name] = share
            report_all(sum(shares.values()) / len(shares))

        is_right, base = partial(is_intact, checksum=checksums[name]), Path(name).name
        target = held.get(base, folder / name)
        if not is_right(target):
            if target.exists():
                log.warning(f"{target} has the wrong checksum, and is set aside as {base}.damaged.")
                target.replace(target.with_name(f"{base}.damaged"))
            try:
                if base in spare and is_right(spare[base]):
                    _reuse(spare[base], target)
                else:
                    fetch(mirrors, name, target, is_right, stop, report)
            except InputError as error:
                return str(error)
        report(1)
        return None

    pool = ThreadPoolExecutor(CONNECTIONS)
    try:
        with progress("Downloading") as report_all:
            causes = [cause for cause in pool.map(obtain, checksums) if cause is not None]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    if causes:
        raise InputError(
            f"{len(causes)} of {len(checksums)} files could not be fetched ({causes[0]}). "
            f"{TRY_AGAIN}"
        )


def _fetch_archive(corpus: Corpus, name: str, folder: Path, mirrors: list[Mirror]) -> None:
    """The members' checksums are noted, so that a copy can be verified without the archive."""
    archive, held = folder / name, _held(folder)
    noted = archive.with_suffix(".sha256")

    def place(base: str) -> Path:
        return held.get(base, archive.with_suffix("") / base)

    if (known := _read_list(noted)) and all(is_intact(place(n), known[n]) for n in known):
        return
    users_own = archives.is_whole(archive)
    if not users_own:
        log.info(f"Fetching {name} ({corpus.gigabytes:g} GB) into {folder}")
        try:
            with progress("Downloading") as report:
                most = 2e9 * (corpus.gigabytes or 1)
                fetch(mirrors, name, archive, archives.is_whole, Event(), report, most)
        except InputError as error:
            raise InputError(f"{error}. {TRY_AGAIN}") from None
    with progress("Unpacking") as report:
        checksums = archives.unpack(archive, corpus.needs, place, report)
    if not checksums:
        raise InputError(f"{archive} holds no night of {corpus.name}. Remove it, and try again.")
    with atomic(noted) as file:
        file.write_text("".join(f"{checksum} {base}\n" for base, checksum in checksums.items()))
    if not users_own:
        archive.unlink()
    if corpus.layout.scorers:
        log.info(f"Each scorer's own stages come apart. {corpus.how_to_get_scorers()}")


def _reuse(source: Path, target: Path) -> None:
    """A hard link takes no space, but not every disk allows one."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        with atomic(target) as partial:
            shutil.copyfile(source, partial)
