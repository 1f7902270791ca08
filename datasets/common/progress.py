"""Progress of one piece of work: a bar on a terminal, and elsewhere a line now and then."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

QUIET_SECONDS = 20  # between lines

log = logging.getLogger(__name__)


@contextmanager
def progress(work: str) -> Iterator[Callable[..., None]]:
    """Gives a function to tell the share that is done and, optionally, the present step."""
    console, said = Console(stderr=True), monotonic()
    bars = Progress(console=console, transient=True)
    bar = bars.add_task(escape(work), total=1)

    def report(done: float, step: str = "") -> None:
        nonlocal said
        bars.update(bar, completed=done, description=escape(step or work))
        if not console.is_terminal and monotonic() - said >= QUIET_SECONDS:
            said = monotonic()
            log.info(f"{work}: {done:.0%}" + (f", {step}" if step else ""))

    with bars if console.is_terminal else nullcontext():
        yield report
