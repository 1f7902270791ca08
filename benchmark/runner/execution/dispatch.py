"""Where folds are trained: in this process, in local workers or on a Dask cluster."""

import logging
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, redirect_stdout, suppress
from queue import SimpleQueue

from hypnobench.benchmark.runner.execution.attempts import Outcome, attempt, record_failure
from hypnobench.benchmark.runner.execution.worker import Worker, pack
from hypnobench.benchmark.runner.machine import default_threads, gpus
from hypnobench.benchmark.runner.preparing.run_options import RunOptions
from hypnobench.benchmark.runner.preparing.tasks import Task
from hypnobench.benchmark.store.files import FoldFiles
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.extras import require_extra
from hypnobench.models.registry.model_files import blame

Outcomes = Generator[tuple[Task, Outcome], None, None]

WATCH_SECONDS = 2  # between looks at a cluster's workers

log = logging.getLogger(__name__)


def dispatch(tasks: Sequence[Task], options: RunOptions, wait: bool) -> Outcomes:
    """Each task with its outcome, as it ends."""
    if options.scheduler:
        return _on_dask(tasks, options)
    threads = options.threads or default_threads(options.jobs)
    if options.jobs == 1:
        return _here(tasks, threads, wait)
    return _in_workers(tasks, options, threads, wait)


def _here(tasks: Sequence[Task], threads: int, wait: bool) -> Outcomes:
    for task in tasks:
        with redirect_stdout(sys.stderr):  # a model's own printing is not a result
            outcome = attempt(task, threads, wait)
        yield task, outcome


def _in_workers(tasks: Sequence[Task], options: RunOptions, threads: int, wait: bool) -> Outcomes:
    packed = {task: pack(task) for task in tasks}
    idle: SimpleQueue[Worker] = SimpleQueue()

    def work(task: Task) -> tuple[Task, Outcome]:
        worker = idle.get()
        try:
            return task, worker.attempt(packed[task], task.files, wait)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(options.jobs) as pool, ExitStack() as stack:
        cards = gpus(options.device)
        for job in range(options.jobs):
            worker = Worker(threads, cards[job % len(cards)] if cards else None)
            idle.put(stack.enter_context(closing(worker)))
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        for future in as_completed([pool.submit(work, task) for task in tasks]):
            yield future.result()


def _on_dask(tasks: Sequence[Task], options: RunOptions) -> Outcomes:
    require_extra("cluster", "distributed")
    import distributed

    try:
        client = distributed.Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {options.scheduler}: {str(error).rstrip('.')}. "
            "Give the address that `dask scheduler` prints."
        ) from error
    with client:
        futures = {
            client.submit(_on_worker, pack(task), task.files, options.threads, pure=False): task
            for task in tasks
        }
        staffed = True
        while futures:
            was_staffed, staffed = staffed, bool(client.nthreads())
            if was_staffed and not staffed:
                log.warning(
                    f"No worker is there, and {len(futures)} fold(s) wait for one. Start it with "
                    f"`dask worker {options.scheduler}`, or press Ctrl-C and resume later."
                )
            with suppress(TimeoutError), client.as_current():
                distributed.wait(list(futures), WATCH_SECONDS, return_when="FIRST_COMPLETED")
            for future in [future for future in futures if future.done()]:
                task = futures.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = record_failure(task.files, f"Dask gave up on it: {blame(error)}")
                yield task, outcome


def _on_worker(packed: bytes, files: FoldFiles, threads: int | None) -> Outcome:
    # In a process of its own, since folds in a worker's threads would share torch's generator.
    with closing(Worker(threads or 1)) as worker:
        return worker.attempt(packed, files, wait=True)
