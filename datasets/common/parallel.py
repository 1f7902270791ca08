"""Doing the same for every night, with progress, and on several cores where that pays."""

import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from multiprocessing import current_process
from time import monotonic
from typing import TypeVar

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.progress import progress

T = TypeVar("T")
R = TypeVar("R")

MOST_JOBS = 8  # by default: beyond that the disk sets the pace
QUEUED = 4  # items for each process, so that none waits for a slow neighbour
IDLE_SECONDS = 60  # after which a process ends, in case its parent was killed
TRIAL_SECONDS = 1  # spent in this process, to learn the pace
LONG_SECONDS = 10  # of work left, for which it pays to start processes


def map_nights(function: Callable[[T], R], items: Sequence[T], doing: str) -> Iterator[R]:
    """The results, in order. The function, items and results must survive pickling."""
    with progress(f"{doing} {len(items):,} nights") as report:
        for done, result in enumerate(_map(function, items), 1):
            report(done / len(items))
            yield result


def _map(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    for item in items[:1]:  # it pays for imports, and so says nothing of the pace
        yield function(item)
    rest, started = items[1:], monotonic()
    for done, item in enumerate(rest):
        spent, left = monotonic() - started, len(rest) - done
        is_long = spent >= TRIAL_SECONDS and spent * left >= LONG_SECONDS * done
        if is_long and (jobs := min(_jobs(), left)) > 1:
            yield from _in_processes(function, rest[done:], jobs)
            return
        yield function(item)


def _jobs() -> int:
    if current_process().daemon:  # which may have no children
        return 1
    if asked := os.environ.get("HYPNOBENCH_JOBS", "").strip():
        if not asked.isdecimal():
            raise InputError(f"HYPNOBENCH_JOBS={asked}: give a number of processes, like 4.")
        return int(asked)
    from joblib import cpu_count

    return min(cpu_count(), MOST_JOBS)


def _in_processes(function: Callable[[T], R], items: Sequence[T], jobs: int) -> Iterator[R]:
    # Unlike the standard library's, these processes do not run the user's script again.
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        jobs, timeout=IDLE_SECONDS, initializer=_leave_interrupts, env={"OMP_NUM_THREADS": "1"}
    )
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > QUEUED * jobs:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)
    except BrokenProcessPool:
        raise InputError(
            "A process that prepared nights ended early, perhaps for lack of memory. "
            "Set HYPNOBENCH_JOBS=1 and give the command again: finished nights are kept."
        ) from None
    finally:
        for each in pending:
            each.cancel()
        pool.shutdown()  # nights that have been begun are finished


def _leave_interrupts() -> None:
    """Ctrl-C is for the parent to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
