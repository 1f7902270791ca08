"""Progress and time left. A fold reports through a file, so it can run in any process."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from math import inf
from threading import Event, Thread
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

from hypnobench.benchmark.runner.preparing.tasks import Task
from hypnobench.benchmark.store.files import FoldFiles, read_fold
from hypnobench.datasets.common.amounts import duration
from hypnobench.datasets.common.errors import InputError

REFRESH_SECONDS = 0.5
LOG_SECONDS = 30

log = logging.getLogger(__name__)


def reporter(files: FoldFiles) -> Callable[[float, str], None]:
    last = -inf

    def report(done: float, doing: str) -> None:
        nonlocal last
        if done >= 1 or monotonic() - last >= REFRESH_SECONDS:
            last = monotonic()
            with suppress(OSError):
                files.path("progress").write_text(f"{done:.6f} {doing}\n", encoding="utf-8")

    return report


class Tracker:
    """Bars on a terminal; elsewhere a line now and then."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = tasks
        self.started = monotonic()
        self.ended: set[Task] = set()
        self.running: dict[Task, tuple[float, str]] = {}
        self.first_seen: dict[Task, tuple[float, float]] = {}
        self.seconds: dict[str, float] = {}  # for one fold, by model
        # What a killed process left behind is not progress.
        self.stale = {task: _read(task.files) for task in tasks}

    def end(self, task: Task, failure: str | None) -> None:
        self.ended.add(task)
        count = f"{len(self.ended)} of {len(self.tasks)}"
        if failure:
            log.error(f"{task} failed ({count}). {failure}")
            return
        log.info(f"{task} finished ({count}, {duration(monotonic() - self.started)} so far)")
        with suppress(InputError):  # a damaged fold is named when the run is read
            if why := read_fold(task.files).uselessness:
                log.warning(f"{task} learnt nothing: {why}.")

    @contextmanager
    def shown(self) -> Iterator[None]:
        console, stop = Console(stderr=True), Event()
        text = TextColumn("{task.description}", markup=False)
        note = TextColumn("{task.fields[note]}", markup=False)
        columns = (text, BarColumn(20), TaskProgressColumn(), note)
        bars = Progress(*columns, console=console, transient=True, redirect_stdout=False)
        rows: dict[str, TaskID] = {}

        def watch() -> None:
            logged = monotonic()
            while not stop.wait(REFRESH_SECONDS):
                self.refresh()
                lines = self.lines()
                if console.is_terminal:
                    for name in rows.keys() - lines.keys():
                        bars.remove_task(rows.pop(name))
                    for name, (done, doing) in lines.items():
                        if name not in rows:
                            rows[name] = bars.add_task(name, total=1, note=doing)
                        bars.update(rows[name], completed=done, note=doing)
                elif monotonic() - logged > max(LOG_SECONDS, (logged - self.started) / 20):
                    logged = monotonic()
                    log.info("; ".join(f"{k}: {v[0]:.0%}, {v[1]}" for k, v in lines.items()))

        watcher = Thread(target=watch, daemon=True)
        with bars if console.is_terminal else nullcontext():
            watcher.start()
            try:
                yield
            finally:
                stop.set()
                watcher.join()

    def refresh(self) -> None:
        """Read what the folds have reported, and measure their pace."""
        now, running = monotonic(), {}
        for task in self._waiting():
            if (state := _read(task.files)) and state != self.stale[task]:
                running[task] = state
            elif task in self.running:  # its file is being rewritten
                running[task] = self.running[task]
        self.running = running
        for task, (done, _) in running.items():
            if done:
                then, before = self.first_seen.setdefault(task, (now, done))
                if before < done < 1:
                    self.seconds[task.setup.name] = (now - then) / (done - before)

    def lines(self) -> dict[str, tuple[float, str]]:
        """The share done and a note, for the whole and for each running fold."""
        lines, waiting = {}, self._waiting()
        for task, (done, doing) in self.running.items():
            if task in self.first_seen and self.first_seen[task][1] < done < 1:
                doing += f", {duration(self.seconds[task.setup.name] * (1 - done))} left"
            lines[str(task)] = done, doing
        left = [(task.setup.name, 1 - self.running.get(task, (0,))[0]) for task in waiting]
        whole = 1 - sum(share for _, share in left) / len(self.tasks)
        return {"all folds": (whole, self._time_left(left))} | lines

    def _waiting(self) -> list[Task]:
        return [task for task in self.tasks if task not in self.ended]

    def _time_left(self, left: list[tuple[str, float]]) -> str:
        timed = [self.seconds[name] * share for name, share in left if name in self.seconds]
        if not timed:
            return f"{len(left)} to go"
        # Models differ a hundredfold in cost, so one that has not started is not guessed at.
        bound = "about" if len(timed) == len(left) else "at least"
        return f"{bound} {duration(sum(timed) / max(len(self.running), 1))} left"


def _read(files: FoldFiles) -> tuple[float, str] | None:
    with suppress(OSError, ValueError):
        done, doing = files.path("progress").read_text(encoding="utf-8").split(" ", 1)
        return float(done), doing.strip()
    return None
