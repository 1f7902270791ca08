"""What is known about a label file from outside it."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.labels import Codes, parse_codes

LEAST_STEP, MOST_STEP = 1e-4, 300


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user or a corpus states. They serve many files, so a file's own word comes first."""

    codes: Codes = field(default_factory=dict)
    column: str | None = None
    seconds: float | None = None

    @classmethod
    def of(
        cls,
        stage_codes: str | None = None,
        stage_column: str | None = None,
        label_seconds: float | str | None = None,
    ) -> Self:
        seconds = parse_step(label_seconds)
        return cls(codes=parse_codes(stage_codes), column=stage_column, seconds=seconds)


class Partner(NamedTuple):
    """The recording, or other hypnogram, that the labels go with. Its length can settle doubts."""

    source: str
    seconds: float


def parse_step(label_seconds: float | str | None) -> float | None:
    """The value of --label-seconds."""
    if label_seconds is None:
        return None
    try:
        if LEAST_STEP <= (seconds := float(label_seconds)) <= MOST_STEP:
            return seconds
    except ValueError:
        pass
    raise InputError(
        f"--label-seconds {label_seconds}: give the seconds that one label lasts, like 1, 5 or 30."
    )
