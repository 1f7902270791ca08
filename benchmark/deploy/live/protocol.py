"""What a device may send. docs/live.md describes the conversation."""

import zlib
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, time
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    NonNegativeInt,
    StrictFloat,
    TypeAdapter,
    ValidationError,
)

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import Signal

VERSION = 1
MOST_MESSAGE_BYTES = 2**20
MOST_HOURS = 24
BURST_SECONDS = 3600  # of signal, by which a device may run ahead of the speed limit

# WebSocket close codes, from RFC 6455.
MALFORMED, AGAINST_THE_RULES, SERVER_FAULT, TRY_LATER = 1007, 1008, 1011, 1013

MICROVOLTS = {"uV": 1, "mV": 1e3, "V": 1e6}


class RefusalError(Exception):
    """Ends one device's connection, with a message that it can show."""

    def __init__(self, message: str, code: int = AGAINST_THE_RULES) -> None:
        super().__init__(message)
        self.code = code


def parse_alarm(alarm: object) -> time | None:
    if alarm is None:
        return None
    for spelling in ("%H:%M", "%H:%M:%S"):
        with suppress(ValueError):
            return datetime.strptime(str(alarm), spelling).time()
    raise InputError(f"The alarm {str(alarm)[:20]!r} is not a time of day. Write it like 06:30.")


def _plausible(start: datetime) -> datetime:
    if not 1971 <= start.year < 3000:
        raise ValueError("give a date and time like 2025-03-01T23:10:00")
    return start


class Hello(BaseModel, frozen=True, extra="forbid"):
    """A connection's first message."""

    night: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
    rate: Annotated[float, Field(ge=32, le=4096)]
    unit: Literal["uV", "mV", "V"] = "uV"
    start: Annotated[datetime, AfterValidator(_plausible)] | None = None
    alarm: Annotated[time | None, BeforeValidator(parse_alarm)] = None
    offset: NonNegativeInt | None = None


def parse_hello(message: Mapping[str, Any]) -> Hello:
    try:
        return Hello.model_validate_json(message.get("text") or "")
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join([*(str(key)[:40] for key in first["loc"]), first["msg"].rstrip(".")])
        raise RefusalError(
            f'Begin with a text message like {{"night": "bed-1", "rate": 100}}. {cause}.', MALFORMED
        ) from None


def checksum(samples: Signal, so_far: int = 0) -> int:
    """The CRC-32 of microvolts as little-endian float32, with zero for any that is not finite."""
    return zlib.crc32(np.where(np.isfinite(samples), samples, 0).astype("<f4").tobytes(), so_far)


_NUMBERS = TypeAdapter(Annotated[list[StrictFloat | None], Field(fail_fast=True)])


def parse_samples(message: Mapping[str, Any], unit: str) -> Signal:
    """In microvolts. A missing sample is NaN."""
    try:
        if (text := message.get("text")) is not None:
            samples = np.array(_NUMBERS.validate_json(text), np.float64)
        else:
            samples = np.frombuffer(message["bytes"], "<f4")
    except ValueError:
        raise RefusalError(
            "Send samples as little-endian float32, 4 bytes each, or as a JSON list of numbers.",
            MALFORMED,
        ) from None
    with np.errstate(over="ignore", invalid="ignore"):
        return (samples * MICROVOLTS[unit]).astype(np.float32)
