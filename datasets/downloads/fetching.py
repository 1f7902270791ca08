"""One file over HTTP: resumed, verified, and under its own name only once it is right."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import requests
import urllib3

from hypnobench.datasets.common.errors import InputError

STALL_SECONDS = 30.0
ATTEMPTS = 3
PAUSE_SECONDS = 1.0
MOST_BYTES = 4e9  # far more than any night
INTERRUPTIONS = (requests.RequestException, urllib3.exceptions.HTTPError)
SILENCES = (requests.Timeout, requests.ConnectionError, urllib3.exceptions.TimeoutError)


@dataclass(eq=False)
class Mirror:
    """`stalls` are those since its last whole file. All files share them, so none waits anew."""

    root: str
    stalls: int = 0


class RefusedError(Exception):
    """This mirror does not have the file, so asking again is no use."""


def is_intact(path: Path, checksum: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum


def fetch(
    mirrors: Sequence[Mirror],
    name: str,
    target: Path,
    is_right: Callable[[Path], bool],
    stop: Event,
    report: Callable[[float], None] = lambda share: None,
    most_bytes: float = MOST_BYTES,
) -> None:
    """Ask the mirror that has stalled least, until `stop` is set.

    `report` is told the share of the file that has come.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    part = target.with_name(f".{target.name}.part")
    failures = dict.fromkeys(mirrors, 0)
    causes = dict.fromkeys(mirrors, "it has stopped answering")
    while not stop.is_set():
        left = [each for each in mirrors if max(failures[each], each.stalls) < ATTEMPTS]
        if not left:
            break
        mirror = min(left, key=lambda each: each.stalls)
        had, stalls = _size(part), mirror.stalls
        try:
            _receive(f"{mirror.root}/{name}", part, stop, report, most_bytes)
            if is_right(part):
                part.replace(target)
                mirror.stalls = 0
                return
            if stop.is_set():
                break
            part.unlink(missing_ok=True)
            # Bytes from an earlier try may be the wrong ones, so ask once more for them all.
            causes[mirror] = "the checksum is wrong"
            failures[mirror] += 1 if had else ATTEMPTS
        except RefusedError as error:
            causes[mirror], failures[mirror] = str(error), ATTEMPTS
        except INTERRUPTIONS as error:
            causes[mirror] = _cause(error)
            if isinstance(error, SILENCES):
                # The requests that waited side by side met one stall between them.
                mirror.stalls = max(mirror.stalls, stalls + 1)
            if _size(part) <= had:
                failures[mirror] += 1
                stop.wait(PAUSE_SECONDS * (failures[mirror] < ATTEMPTS))
    raise InputError("; ".join(f"{each.root}/{name}: {cause}" for each, cause in causes.items()))


def _receive(
    url: str, part: Path, stop: Event, report: Callable[[float], None], most_bytes: float
) -> None:
    had = _size(part)
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={had}-"} if had else {})
    with requests.get(url, headers=headers, stream=True, timeout=STALL_SECONDS) as response:
        if response.status_code == 416 and had:  # nothing is left to send
            return
        if 400 <= response.status_code < 500 and response.status_code not in (408, 429):
            raise RefusedError(f"HTTP {response.status_code}")
        response.raise_for_status()
        if "html" in response.headers.get("Content-Type", ""):
            raise RefusedError("it sent a web page")
        resumed = response.status_code == 206
        total = had * resumed + (response.raw.length_remaining or most_bytes)
        with part.open("ab" if resumed else "wb") as file:
            while not stop.is_set() and (chunk := response.raw.read1(1 << 18, decode_content=True)):
                file.write(chunk)
                report(file.tell() / total)
                if file.tell() > most_bytes:
                    return


def _size(part: Path) -> int:
    return part.stat().st_size if part.exists() else 0


def _cause(error: Exception) -> str:
    if isinstance(error, requests.HTTPError):
        return f"HTTP {error.response.status_code}"
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return f"no answer for {STALL_SECONDS:g} s"
    if isinstance(error, requests.TooManyRedirects):
        return "it redirects without end"
    if isinstance(error, requests.exceptions.SSLError):
        return "its certificate is not trusted"
    return "the connection failed"
