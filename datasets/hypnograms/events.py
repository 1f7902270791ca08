"""What every format comes down to: rows of labels in time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.common.clock import Start
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.account import MOST_EXAMPLES, Ignored
from hypnobench.datasets.hypnograms.hypnogram import Seconds, Timing
from hypnobench.datasets.hypnograms.labels import Codes
from hypnobench.datasets.night import Stages

Mask = NDArray[np.bool_]
MOST_ROWS = 3_000_000  # a label for each second of the longest recording


class NoStagesError(InputError):
    """The file can be read, but is no hypnogram."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Events:
    """The rows of a label file. They leave only through `without`, which keeps the account."""

    source: str
    format: str = ""

    labels: NDArray[np.object_]
    onsets: Seconds  # NaN where the file gives none
    durations: Seconds  # 0 where the file gives none
    numbers: NDArray[np.int64]  # each row's place in the file, from 1
    stages: Stages  # set once the labels are understood
    unit: str = "item"  # what `numbers` count

    timing: Timing = "seconds"
    start: Start = None
    from_header: bool = False  # see `Hypnogram`
    counted: bool = False  # times count labels, and become seconds once the step is known
    step: float | None = None  # the seconds of one label, if the file states them
    codes: Codes = field(default_factory=dict)  # the file's own
    only_stages: bool = False  # the labels' place is meant for stages, not for other events too

    ignored: tuple[Ignored, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    sidecars: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def listed(cls, source: object, labels: Sequence[str], **facts: Any) -> Self:
        """From labels that follow each other in even steps. `facts` are the other fields."""
        count = len(labels)
        check_rows(source, count)
        rows: dict[str, Any] = {
            "labels": np.array(labels, object),
            "onsets": np.arange(count, dtype=float),
            "durations": np.ones(count),
            "numbers": np.arange(1, count + 1),
            "stages": np.zeros(count, np.int8),
            "timing": "position",
            "counted": True,
            "only_stages": True,
        }
        return cls(source=str(source), **rows | facts)

    @classmethod
    def timed(cls, source: object, rows: Iterable[tuple[float, float, str]], **facts: Any) -> Self:
        """From annotations: (onset, duration, label)."""
        rows = list(islice(rows, MOST_ROWS + 1))
        check_rows(source, len(rows))
        onsets, durations = np.array([row[:2] for row in rows], float).reshape(-1, 2).T
        events = cls.listed(source, [row[2] for row in rows], unit="annotation", only_stages=False)
        return replace(events.at(onsets, durations), **facts)

    def at(self, onsets: Seconds, durations: Seconds, **facts: Any) -> Self:
        """The same rows at these times, which are seconds unless `facts` say otherwise."""
        defaults: dict[str, Any] = {"timing": "seconds", "counted": False}
        return replace(self, onsets=onsets, durations=durations, **defaults | facts)

    @property
    def ends(self) -> Seconds:
        return self.onsets + self.durations

    @property
    def lacks_step(self) -> bool:
        return self.counted and self.step is None

    def without(self, rows: Mask, reason: str) -> Self:
        """Ignore some rows. Those of a list take no time, so the later ones move up."""
        if not rows.any():
            return self
        examples = tuple(map(self.quote, np.flatnonzero(rows)[:MOST_EXAMPLES]))
        durations = self.durations[~rows]
        in_order = self.timing == "position"
        return replace(
            self,
            labels=self.labels[~rows],
            onsets=np.cumsum(durations) - durations if in_order else self.onsets[~rows],
            durations=durations,
            numbers=self.numbers[~rows],
            stages=self.stages[~rows],
            ignored=(*self.ignored, Ignored(reason, int(rows.sum()), examples)),
        )

    def ignoring(
        self, numbers: Sequence[int] | NDArray[np.int64], reason: str, unit: str = ""
    ) -> Self:
        """Account for places in the file that never became rows, like its header."""
        if not len(numbers):
            return self
        examples = tuple(f"{unit or self.unit} {number}" for number in numbers[:MOST_EXAMPLES])
        return replace(self, ignored=(*self.ignored, Ignored(reason, len(numbers), examples)))

    def warning(self, text: str) -> Self:
        return replace(self, warnings=(*self.warnings, text))

    def warning_of(self, rows: Mask, text: str) -> Self:
        """Say `text` of the first of these rows, if there are any."""
        found = np.flatnonzero(rows)
        if not len(found):
            return self
        return self.warning(f"{self.quote(found[0])} {text}{and_more(len(found))}.")

    def place(self, row: int | np.integer) -> str:
        place = f"{self.unit} {self.numbers[row]}"
        return f"{place} at {self.onsets[row]:.10g} s" if self.unit == "annotation" else place

    def quote(self, row: int | np.integer) -> str:
        return f"{self.place(row)} ({self.labels[row][:40]!r})"

    def error(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {cause}")


def and_more(count: int) -> str:
    return f", and so for {count - 1:,} more" if count > 1 else ""


def check_rows(source: object, count: float) -> None:
    if count > MOST_ROWS:
        raise InputError(
            f"{source} has more rows or epochs than the limit of {MOST_ROWS:,}. "
            "Split it into nights, with at most one label a second."
        )
