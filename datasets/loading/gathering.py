"""Reading many nights: in parallel the first time, and from the cache after that.

A night's samples are cached under what its label files say, which takes parsing them to find out.
So what came of a job is kept too, and stands while its files and the readers' code are unchanged.
"""

import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from hypnobench.datasets.cache import (
    READINGS,
    cache_folder,
    name_of,
    origin_of,
    seal,
    stored,
    unseal,
)
from hypnobench.datasets.common.errors import MOST_LISTED, InputError
from hypnobench.datasets.common.files import TICK_SECONDS, State, state
from hypnobench.datasets.common.parallel import map_nights
from hypnobench.datasets.dataset import FileUse
from hypnobench.datasets.hypnograms.parsing.notes import possible_sidecars, shared_sidecars
from hypnobench.datasets.loading.inventory import Inventory
from hypnobench.datasets.loading.job import Job, Outcome
from hypnobench.datasets.signals.readers import files_of


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """An outcome as it is kept. `files` are the states of those that it rests on."""

    code: str
    files: dict[str, State | None]
    sidecars: list[str]
    entry: str | None
    rest: tuple[str, int, str]
    uses: list[FileUse]


RECEIPT = TypeAdapter(Receipt)
Done = tuple[Outcome, list[FileUse]]


def gather(jobs: Sequence[Job], inventory: Inventory) -> list[Outcome]:
    """Goes on after a bad file, so that one refusal names them all."""
    listing = cache(shared_sidecars)
    work = [(job, _sidecars(job, listing)) for job in jobs]
    outcomes, faults = [], []
    for result in map_nights(_done, work, "Preparing"):
        if isinstance(result, InputError):
            faults.append(result)
        else:
            outcomes.append(result[0])
            inventory.merge(result[1])
    if len(set(map(str, faults))) == 1:
        raise faults[0]
    if faults:
        # A wrong option fails every file in the same way, and once is enough to say so.
        lines = faults[: MOST_LISTED if any(each.prepared for each in outcomes) else 1]
        more = (
            [f"{len(faults) - len(lines)} more cannot be read."] if len(faults) > len(lines) else []
        )
        raise InputError("\n".join(map(str, [*lines, *more])))
    return outcomes


def _sidecars(job: Job, listing: Callable[[Path], list[Path]]) -> list[str]:
    possible = (file for labels in job.files.labels for file in possible_sidecars(labels, listing))
    return [str(file) for file in possible if file.is_symlink() or file.exists()]


def _done(work: tuple[Job, list[str]]) -> Done | InputError:
    job, sidecars = work
    key = [
        job.folder.absolute(),
        *(getattr(job, each.name) for each in fields(job) if each.compare),
    ]
    path = cache_folder() / READINGS / f"{name_of(key)}.json"
    try:
        return _recalled(path, sidecars) or _run(job, path, sidecars)
    except InputError as error:
        return error.with_traceback(None)  # or it would keep the night's samples in memory


def _recalled(path: Path, sidecars: list[str]) -> Done | None:
    try:
        receipt = RECEIPT.validate_json(unseal(path) or b"")
    except ValueError:
        return None
    if (receipt.code, receipt.sidecars) != (_code(), sidecars):
        return None
    if any(state(file) != then for file, then in receipt.files.items()):
        return None
    prepared = stored(receipt.entry) if receipt.entry else None
    if receipt.entry and not prepared:
        return None
    return Outcome(prepared, *receipt.rest), receipt.uses


def _run(job: Job, path: Path, sidecars: list[str]) -> Done:
    began, inventory = time.time(), Inventory(job.folder)
    sources = [job.files.signal, *job.files.labels, *map(Path, sidecars)]
    with suppress(InputError):  # the job says what is wrong with it
        sources += files_of(job.files.signal)
    files = {str(file): state(file) for file in sources}
    outcome = job.run(inventory)
    origin = outcome.prepared and origin_of(outcome.prepared.night)
    receipt = Receipt(
        code=_code(),
        files=files,
        sidecars=sidecars,
        entry=origin.path.stem if origin else None,
        rest=outcome[1:],
        uses=list(inventory.told.values()),
    )
    # A file that was written just now could be written again without its times changing.
    times = (moment for each in files.values() if each for moment in each[1:])
    if all(abs(began - moment / 1e9) >= TICK_SECONDS for moment in times):
        with suppress(OSError, ValueError):  # a read-only cache, or a name that JSON cannot hold
            seal(path, RECEIPT.dump_json(receipt, warnings=False))
    return outcome, receipt.uses


@cache
def _code() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
