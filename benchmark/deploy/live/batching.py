"""One thread stages every night's epochs. Those that wait for it at the same time go together."""

import asyncio
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, NamedTuple

from hypnobench.benchmark.deploy.epochs import kernels_for
from hypnobench.benchmark.deploy.live.night import LiveNight
from hypnobench.datasets.night import Signal
from hypnobench.models.stager import Stager, stage_together

MOST_AT_ONCE = 64


class Waiting(NamedTuple):
    night: LiveNight
    epoch: Signal
    answer: Future[dict[str, Any]]


class Batcher:
    """Each night queues one epoch at a time, so a fast device cannot crowd out the others."""

    def __init__(self, stager: Stager) -> None:
        self.stager = stager
        self.queue: SimpleQueue[Waiting] = SimpleQueue()
        self.thread = ThreadPoolExecutor(1)

    async def stage(self, night: LiveNight, epoch: Signal) -> dict[str, Any]:
        waiting = Waiting(night, epoch, Future())
        self.queue.put(waiting)
        self.thread.submit(self._answer_all)
        return await asyncio.wrap_future(waiting.answer)

    def _answer_all(self) -> None:
        batch = [self.queue.get() for _ in range(min(self.queue.qsize(), MOST_AT_ONCE))]
        batch = [waiting for waiting in batch if waiting.answer.set_running_or_notify_cancel()]
        try:
            if batch:
                self._answer(batch)
        except Exception as error:  # no device may be left waiting
            for waiting in batch:
                if not waiting.answer.done():
                    waiting.answer.set_exception(error)

    def _answer(self, batch: list[Waiting]) -> None:
        streams = [waiting.night.stream for waiting in batch]
        epochs = [waiting.night.prepare(waiting.epoch) for waiting in batch]
        rows = stage_together(self.stager, streams, epochs, kernels_for(self.stager))
        for (night, _, answer), epoch, row in zip(batch, epochs, rows, strict=True):
            if isinstance(row, Exception):
                answer.set_exception(row)
            else:
                answer.set_result(night.add(epoch, row))
