"""A child process that trains folds, and that ends when its parent does.

A pool would lose every running fold when one process is killed for its memory, and Dask's workers
may not start one.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import IO

import cloudpickle

from hypnobench.benchmark.runner.execution.attempts import (
    SAVE_MEMORY,
    Outcome,
    attempt,
    explain_failure,
    record_failure,
)
from hypnobench.benchmark.runner.preparing.tasks import Task
from hypnobench.benchmark.store.files import FoldFiles
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.version import SHARED_CODE

THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def pack(task: Task) -> bytes:
    try:
        return cloudpickle.dumps(task)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{task.setup.name} cannot be sent to another process ({error}). "
            "Make that object inside the model, or run without --jobs and --scheduler."
        ) from error


class Worker:
    def __init__(self, threads: int, gpu: str | None = None) -> None:
        self.threads = threads
        self.environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
        if gpu:
            self.environment["CUDA_VISIBLE_DEVICES"] = gpu
        self.process: subprocess.Popen[bytes] | None = None
        self.closed = False

    def attempt(self, packed: bytes, files: FoldFiles, wait: bool) -> Outcome:
        if self.process is None or self.process.poll() is not None:
            self._start()
        assert self.process and self.process.stdin and self.process.stdout
        try:
            pickle.dump((packed, self.threads, wait), self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError):
            code = self._stop()
        if self.closed:
            return "It was interrupted."
        advice = f" It may have run out of memory. {SAVE_MEMORY}" if code == -9 else ""
        return record_failure(files, f"Its process ended with code {code}.{advice}")

    def close(self) -> None:
        self.closed = True
        if self.process:
            self.process.kill()
            self._stop()

    def _start(self) -> None:
        # The child takes over our import path only after it has imported the suite.
        code = f"import sys, {__name__} as w; sys.path[:] = sys.argv[1:]; w.serve()"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", code, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self.environment,
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )

    def _stop(self) -> int:
        assert self.process and self.process.stdin and self.process.stdout
        code = self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()
        self.process.stdout.close()
        return code


def serve() -> None:
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a model prints must not mix with our replies
    sys.stdout = sys.stderr
    requests: SimpleQueue[tuple[bytes, int, bool]] = SimpleQueue()
    Thread(target=_listen, args=(inbox, requests), daemon=True).start()
    while True:
        packed, threads, wait = requests.get()
        try:
            outcome = _attempt_if_unchanged(pickle.loads(packed), threads, wait)
        except Exception as error:
            outcome = (
                f"A worker could not load it: {explain_failure(error)} Workers need the same "
                "packages, and the cache folder on shared storage."
            )
        pickle.dump(outcome, outbox)
        outbox.flush()


def _attempt_if_unchanged(task: Task, threads: int, wait: bool) -> Outcome:
    """This process imports for itself, and so could file other code's result under the run."""
    changed = task.code.changed_here()
    if task.manifest.shared_code != SHARED_CODE:
        changed.append("hypnobench")
    if changed:
        return record_failure(
            task.files,
            f"A worker found other code in {', '.join(changed)} than the run began with. "
            "Start it again in a new process, with the same code on every machine.",
        )
    return attempt(task, threads, wait)


def _listen(inbox: IO[bytes], requests: SimpleQueue[tuple[bytes, int, bool]]) -> None:
    try:
        while True:
            requests.put(pickle.load(inbox))
    finally:
        os._exit(0)  # the pipe has closed: the parent is gone
