"""One night in progress: samples in, stages and feedback out. Nothing here knows of the network."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from math import isfinite, prod
from mmap import ACCESS_READ, mmap
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from hypnobench.benchmark.deploy.epochs import LABELS, likeliest, prepare_epochs, stage_offline
from hypnobench.benchmark.deploy.live.feedback import Feedback, Rule
from hypnobench.benchmark.deploy.live.protocol import MOST_HOURS, Hello, RefusalError, checksum
from hypnobench.datasets.night import EPOCH_SECONDS, STAGES, Signal, epoch_samples, flat_epochs
from hypnobench.models.contract import Probabilities
from hypnobench.models.doubts import about_amplitude, about_weights
from hypnobench.models.stager import Stager

TRACE_SECONDS, TRACE_POINTS = 10, 1000


class LiveNight:
    def __init__(self, stager: Stager, hello: Hello, rule: Rule) -> None:
        self.stager = stager
        self.name, self.rate = hello.night, hello.rate
        self.feedback = Feedback(rule, (hello.start or datetime.now()).replace(microsecond=0))
        self.received = 0
        self.checksum = 0
        self.recent: Signal = np.zeros(0, np.float32)  # the last epoch's worth of samples
        self.rows: list[Probabilities] = []
        self.amplitudes: list[float] = []
        self.stream, self.screen = stager.model.stream(), stager.guard.screen()
        # For staging with hindsight. On disk, so that memory does not grow with the night.
        self.spool = TemporaryFile()  # noqa: SIM115

    def close(self) -> None:
        self.spool.close()

    def set_alarm(self, hello: Hello) -> None:
        if hello.alarm is not None:
            self.feedback.rule = replace(self.feedback.rule, alarm=hello.alarm)

    def check_same(self, hello: Hello) -> None:
        start = self.feedback.start
        if hello.rate != self.rate or (hello.start or start).replace(microsecond=0) != start:
            raise RefusalError(
                f"The night {self.name} began at {self.rate:g} Hz on {start}. Keep that rate and "
                "start, or name another night."
            )

    def check_room(self, samples: int) -> None:
        if samples > MOST_HOURS * 3600 * self.rate:
            raise RefusalError(f"A night lasts {MOST_HOURS} hours at most. Begin another.")

    def cut(self, samples: Signal) -> Iterator[Signal]:
        """Take in samples, and give each epoch that they complete. `add` each before the next."""
        self.check_room(self.received + len(samples))
        length = epoch_samples(self.rate)
        while len(samples):
            # Counted from the night's start, so that a fractional rate does not drift.
            end = round(len(self.rows) * EPOCH_SECONDS * self.rate) + length
            taken, samples = np.split(samples, [end - self.received])
            self.recent = np.concatenate([self.recent, taken])[-length:]
            self.received += len(taken)
            self.checksum = checksum(taken, self.checksum)
            if self.received == end:
                yield self.recent

    def prepare(self, epoch: Signal) -> Signal:
        return prepare_epochs(epoch[None], self.screen(epoch[None]), self.stager.rate)[0]

    def add(self, prepared: Signal, row: Probabilities) -> dict[str, Any]:
        """Keep an epoch that has been staged, and give the answer to its device."""
        if flat_epochs(prepared[None])[0]:
            row = np.full_like(row, np.nan)
        else:
            self.amplitudes.append(float(prepared.std()))
        self.spool.write(prepared.tobytes())
        self.spool.flush()
        self.rows.append(row)
        self.feedback.follow(int(likeliest(row)))
        return self.newest()

    def newest(self) -> dict[str, Any]:
        epoch = len(self.rows) - 1
        row = self.rows[epoch]
        shares = dict(zip(STAGES, row.tolist(), strict=True))
        return {
            "epoch": epoch,
            "onset": epoch * EPOCH_SECONDS,
            "stage": LABELS[likeliest(row)],
            "probabilities": None if np.isnan(row).any() else shares,
            "feedback": self.feedback.commands,
        }

    def status(self) -> dict[str, Any]:
        alarm = self.feedback.alarm_seconds
        warnings = about_weights(self.stager)
        if self.amplitudes:
            warnings += about_amplitude(self.stager, float(np.median(self.amplitudes[:])))
        return {
            "night": self.name,
            "received": self.received,
            "checksum": self.checksum,
            "epochs": len(self.rows),
            "start": self.feedback.start.isoformat(),
            "alarm_seconds": alarm if isfinite(alarm) else None,
            "feedback": self.feedback.commands,
            "warnings": warnings,
        }

    def view(self) -> dict[str, Any]:
        """What the page draws."""
        trace = self.recent[-round(TRACE_SECONDS * self.rate) :]
        trace = trace[:: max(len(trace) // TRACE_POINTS, 1)]
        return self.status() | {
            "stages": [LABELS[stage] for stage in likeliest(self.live())],
            "newest": self.newest() if self.rows else None,
            "trace": [round(value, 1) if isfinite(value) else None for value in trace.tolist()],
        }

    def live(self) -> Probabilities:
        return np.array(self.rows[:], np.float32).reshape(-1, len(STAGES))

    def offline(self) -> Probabilities:
        """The night so far as `bench score` would stage it, with later epochs to go by."""
        if not self.rows:
            return self.live()
        shape = (len(self.rows), epoch_samples(self.stager.rate))
        mapped = mmap(self.spool.fileno(), 4 * prod(shape), access=ACCESS_READ)
        return stage_offline(self.stager, np.frombuffer(mapped, np.float32).reshape(shape))
