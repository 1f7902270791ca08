"""Files that are whole or absent: checking one before it is read, and writing one safely."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from uuid import uuid4

from hypnobench.datasets.common.errors import InputError

# What stands in a file's place until its content is fetched.
POINTERS = {b"/annex/objects/": "DataLad", b"version https://git-lfs.": "Git LFS"}
FETCH_COMMANDS = {"DataLad": "datalad get", "Git LFS": "git lfs pull"}
TICK_SECONDS = 2  # the coarsest clock of any disk

State = tuple[int, int, int]


def state(path: Path | str) -> State | None:
    """A file's size and times. That of its last change catches a copy that kept its date."""
    try:
        status = os.stat(path)  # noqa: PTH116 (thousands are asked for by name)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def unfetched(path: Path) -> str | None:
    """In words, why `path` is a link with no content. None if it is anything else."""
    if path.is_symlink() and not path.exists():
        if "annex" not in path.readlink().parts:
            return f"a link to {path.readlink()}, which does not exist. Restore that file"
        tool: str | None = "DataLad"
    elif path.is_file() and path.stat().st_size < 1024:
        content = path.read_bytes()
        tool = next((tool for mark, tool in POINTERS.items() if content.startswith(mark)), None)
    else:
        return None
    return tool and f"a {tool} link that was never fetched. Fetch it with `{FETCH_COMMANDS[tool]}`"


def require_file(path: Path, wanted: str) -> None:
    """`wanted` is what to give instead, like "a recording"."""
    if cause := unfetched(path):
        raise InputError(f"{path} is {cause}.")
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Give {wanted}.")


@contextmanager
def atomic(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Give a temporary path beside `path`, and move it into place once it is written.

    A file that is not `durable` is written faster, and may be damaged by a power cut.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid4().hex[:8]}-{path.name}")
    try:
        yield partial
        if durable:
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, "utf-8")


def require_writable(folder: Path, cure: str) -> None:
    """Make the folder if need be, and find out now whether files can be put into it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "a file is in its place" if folder.is_file() else error.strerror
        raise InputError(f"{folder} cannot be written to ({cause}). {cure}") from error
