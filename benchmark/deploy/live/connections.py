"""The devices that are connected and the nights that are kept, each within its limits."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

import numpy as np
from starlette.websockets import WebSocket, WebSocketDisconnect

from hypnobench.benchmark.deploy.live import protocol
from hypnobench.benchmark.deploy.live.batching import Batcher
from hypnobench.benchmark.deploy.live.feedback import Rule
from hypnobench.benchmark.deploy.live.night import LiveNight
from hypnobench.benchmark.deploy.live.protocol import Hello, RefusalError
from hypnobench.datasets.night import Signal, epoch_samples
from hypnobench.models.stager import Stager

log = logging.getLogger(__name__)

HELLO_SECONDS, SILENT_SECONDS, DEAF_SECONDS, HANDOVER_SECONDS = 10, 600, 10, 1
SPARE_NIGHTS = 64  # kept beside those of connected devices
KEPT_SECONDS = 3600  # at least, after a device has gone


@dataclass
class Feed:
    """A night, and the device that feeds it."""

    night: LiveNight
    device: WebSocket | None = None
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    heard: float = field(default_factory=monotonic)
    credit: float = protocol.BURST_SECONDS

    def spend(self, seconds: float, max_speed: float) -> None:
        """A token bucket, in seconds of signal."""
        now = monotonic()
        earned = (now - self.heard) * max_speed
        self.credit, self.heard = min(self.credit + earned, protocol.BURST_SECONDS), now
        if seconds > self.credit:
            raise RefusalError(
                f"Too fast: the limit is {max_speed:g} times real speed, and an hour of signal at "
                "once. Connect again and send more slowly, or raise the server's --max-speed."
            )
        self.credit -= seconds


class Connections:
    def __init__(self, stager: Stager, rule: Rule, max_streams: int, max_speed: float) -> None:
        self.stager, self.rule = stager, rule
        self.max_streams, self.max_speed = max_streams, max_speed
        self.feeds: dict[str, Feed] = {}
        self.batcher = Batcher(stager)

    def close(self) -> None:
        self.batcher.thread.shutdown()
        for feed in self.feeds.values():
            feed.night.close()

    async def serve_device(self, device: WebSocket) -> None:
        """One connection, from its first message to its last."""
        await device.accept()
        try:
            hello = protocol.parse_hello(await _receive(device, HELLO_SECONDS))
            feed = await self._feed_for(hello)
            log.info(f"{hello.night}: connected, at {hello.rate:g} Hz.")
            feed.device = device
            try:
                await self._listen(feed, hello, device)
            finally:
                if feed.device is device:
                    feed.device = None
        except RefusalError as refusal:
            log.warning(f"Refused a device: {refusal}")
            await _refuse(device, refusal)
        except WebSocketDisconnect:
            pass

    async def _listen(self, feed: Feed, hello: Hello, device: WebSocket) -> None:
        night = feed.night
        async with feed.lock:
            offset = night.received if hello.offset is None else hello.offset
            night.check_room(offset)
            night.set_alarm(hello)
            await _send(device, {"type": "ready", "protocol": protocol.VERSION} | night.status())
            while (lost := min(offset - night.received, epoch_samples(night.rate))) > 0:
                await self._stage(night, np.full(lost, np.nan, np.float32), device)
        while True:
            samples = protocol.parse_samples(await _receive(device, SILENT_SECONDS), hello.unit)
            async with feed.lock:
                if feed.device is not device:
                    raise RefusalError(f"Another connection has carried on the night {night.name}.")
                feed.spend(len(samples) / night.rate, self.max_speed)
                await self._stage(night, samples[night.received - offset :], device)
            offset += len(samples)
            await asyncio.sleep(0)  # a flood of tiny chunks still lets others be heard

    async def _stage(self, night: LiveNight, samples: Signal, device: WebSocket) -> None:
        for epoch in night.cut(samples):
            try:
                staged = await self.batcher.stage(night, epoch)
            except Exception as error:  # a model may be anyone's code
                raise RefusalError(f"Staging failed: {error}", protocol.SERVER_FAULT) from error
            await _send(device, {"type": "stage"} | staged)

    async def _feed_for(self, hello: Hello) -> Feed:
        def taken() -> bool:
            # A device that says where it left off is back before its old link has timed out.
            feed = self.feeds.get(hello.night)
            return bool(feed and feed.device and not hello.offset)

        if taken():
            await asyncio.sleep(HANDOVER_SECONDS)  # its last connection may be closing
        if taken():
            raise RefusalError(
                f"The night {hello.night} has a device. Name another night, or try again soon.",
                protocol.TRY_LATER,
            )
        feed = self.feeds.get(hello.night)
        if not (feed and feed.device):
            self._check_streams()
        if feed:
            feed.night.check_same(hello)
        return feed or self._begin_night(hello)

    def _check_streams(self) -> None:
        if sum(feed.device is not None for feed in self.feeds.values()) >= self.max_streams:
            raise RefusalError(
                f"Too many streams: the server takes {self.max_streams}. Try later, or raise its "
                "--max-streams.",
                protocol.TRY_LATER,
            )

    def _begin_night(self, hello: Hello) -> Feed:
        if len(self.feeds) >= self.max_streams + SPARE_NIGHTS:
            self._forget_one()
        self.feeds[hello.night] = Feed(LiveNight(self.stager, hello, self.rule))
        return self.feeds[hello.night]

    def _forget_one(self) -> None:
        left = [
            feed
            for feed in self.feeds.values()
            if not feed.device and (not feed.night.rows or monotonic() - feed.heard > KEPT_SECONDS)
        ]
        if not left:
            raise RefusalError(
                f"Too many nights: the server keeps {len(self.feeds)}. Try again in an hour.",
                protocol.TRY_LATER,
            )
        oldest = min(left, key=lambda feed: (bool(feed.night.rows), feed.heard))
        self.feeds.pop(oldest.night.name).night.close()


async def _receive(device: WebSocket, patience: float) -> Mapping[str, Any]:
    try:
        async with asyncio.timeout(patience):
            message = await device.receive()
    except TimeoutError:
        raise RefusalError(f"Nothing came for {patience} seconds.") from None
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect
    return message


async def _send(device: WebSocket, message: Mapping[str, Any]) -> None:
    try:
        async with asyncio.timeout(DEAF_SECONDS):
            await device.send_json(message)
    except TimeoutError:
        raise WebSocketDisconnect from None
    except (WebSocketDisconnect, RuntimeError):
        pass  # what the device sent before it went is still staged


async def _refuse(device: WebSocket, refusal: RefusalError) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):
        await _send(device, {"type": "error", "message": str(refusal)})
        await device.close(refusal.code)
