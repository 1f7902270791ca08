"""A real server on a free loopback port, a device to talk to it, and weights to serve."""

import json
import socket
from contextlib import contextmanager
from functools import cache
from threading import Thread

import numpy as np
from websockets.sync.client import connect

from hypnobench.benchmark.deploy.live.feedback import Rule
from hypnobench.benchmark.deploy.live.server import build_server
from hypnobench.datasets import simulate_night
from hypnobench.models import Stager, Training
from hypnobench.models.registry.setups import Setup

night_of = cache(simulate_night)


@cache
def spectral(**changes):
    stager = Stager.untrained(Setup.of("spectral", "quick", changes), 100)
    stager.fit([night_of(epochs=240, seed=seed) for seed in (1, 2, 3)], [], Training())
    return stager


@contextmanager
def running(stager, *, token=None, max_streams=64, max_speed=1e6, **rule):
    """Gives the server's address, as host:port."""
    server = build_server(
        stager, Rule(**rule), token=token, max_streams=max_streams, max_speed=max_speed
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = Thread(target=server.run, args=([listener],), daemon=True)
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join(20)


class Link:
    def __init__(self, socket):
        self.socket = socket

    def hear(self):
        return json.loads(self.socket.recv(20))

    def send(self, samples):
        self.socket.send(np.asarray(samples, "<f4").tobytes())

    def stage(self, epoch):
        self.send(epoch)
        return self.hear()


@contextmanager
def linked(address, night=None, rate=100, **hello):
    """With a `night`, the server's answer to the hello is the link's `greeting`."""
    with connect(f"ws://{address}/stream", proxy=None, max_queue=None) as socket:
        link = Link(socket)
        if night:
            socket.send(json.dumps({"night": night, "rate": rate} | hello))
            link.greeting = link.hear()
        yield link
