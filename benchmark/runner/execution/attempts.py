"""Training and testing one fold, so that after a crash it resumes from its last checkpoint."""

import errno
import traceback
from contextlib import suppress
from enum import Enum
from functools import partial

from filelock import Timeout

from hypnobench.benchmark.runner.execution.fitting import train_and_test
from hypnobench.benchmark.runner.preparing.tasks import Task
from hypnobench.benchmark.runner.storing import store_fold
from hypnobench.benchmark.store.files import (
    MANIFEST,
    FoldFiles,
    write_text,
)
from hypnobench.datasets.common.errors import InputError
from hypnobench.models.contract import DivergedError
from hypnobench.models.registry.model_files import blame

SAVE_MEMORY = "Lower --jobs, or use a smaller batch (--set batch=N)."


class Status(Enum):
    FINISHED = "finished"
    BUSY = "another process has it"


Outcome = Status | str
"""Text is the cause of a failure."""


def attempt(task: Task, threads: int, wait: bool) -> Outcome:
    """Finish the fold unless it is finished. With `wait`, wait for a process that has it."""
    files = task.files
    if not (files.run / MANIFEST).exists():
        return f"{files.run} is not there. The results folder must be on shared storage."
    try:
        store_fold(files, partial(train_and_test, task, threads), wait)
    except Timeout:
        return Status.BUSY
    except (Exception, SystemExit) as error:
        return record_failure(files, explain_failure(error), traceback.format_exc())
    return Status.FINISHED


def record_failure(files: FoldFiles, cause: str, details: str = "") -> str:
    with suppress(OSError):  # the disk may be the cause
        files.path("progress").unlink(missing_ok=True)
        write_text(files.failure, f"{cause}\n\n{details}")
    return cause


def explain_failure(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, MemoryError) or any(
        sign in text.lower() for sign in ("out of memory", "can't allocate memory")
    ):
        return f"It ran out of memory. {SAVE_MEMORY}"
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "No space left" in text:
        return "The disk is full. Make room and give the same command again."
    if isinstance(error, DivergedError):
        return text if "--set" in text else f"{text} Try a lower learning rate (--set lr=X)."
    return text if isinstance(error, InputError) else blame(error)
