"""Starting the assisted sleep system."""

import logging
import socket
from datetime import time
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from hypnobench.benchmark.deploy.epochs import kernels_for, prepare_epochs
from hypnobench.benchmark.deploy.live.feedback import Rule
from hypnobench.benchmark.deploy.live.protocol import MOST_MESSAGE_BYTES, parse_alarm
from hypnobench.benchmark.runner.machine import on_free_cores
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.night import epoch_samples
from hypnobench.models.doubts import about_weights
from hypnobench.models.pretrained.named import Weights, load_weights
from hypnobench.models.registry.catalogue import ModelLike
from hypnobench.models.stager import Stager, stage_together

if TYPE_CHECKING:
    import uvicorn

log = logging.getLogger(__name__)


def serve(
    weights: Weights,
    *,
    model: ModelLike | None = None,
    host: str = "127.0.0.1",
    port: int = 8765,
    token: str | None = None,
    stable_minutes: float = 5,
    alarm: str | time | None = None,
    alarm_window: float = 30,
    max_streams: int = 64,
    max_speed: float = 1000,
) -> None:
    """Stage devices' streams and show them on a page, until interrupted."""
    require_extra("serve", "fastapi", "uvicorn", "websockets")
    from hypnobench.benchmark.deploy.live.access import is_loopback

    if not token and not is_loopback(host):
        raise InputError(
            f"--host {host} lets other machines in, so it needs a token. "
            "Set HYPNOBENCH_TOKEN, or give --token."
        )
    for option, value, least in [
        ("stable-minutes", stable_minutes, 0),
        ("alarm-window", alarm_window, 0),
        ("max-streams", max_streams, 1),
        ("max-speed", max_speed, 1),
    ]:
        if not isfinite(value) or value < least:
            raise InputError(f"--{option} {value:g}: give a number, {least} or more.")
    rule = Rule(stable_minutes=stable_minutes, alarm=parse_alarm(alarm), alarm_window=alarm_window)
    stager = load_weights(weights, model)
    for warning in about_weights(stager):
        log.warning(warning)
    # The staging thread keeps the number of cores that it is given when it starts.
    with on_free_cores():
        server = build_server(
            stager, rule, token=token, max_streams=max_streams, max_speed=max_speed
        )
        with _listening(host, port) as listener:
            address = f"{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
            page = f"http://{address}/" + ("?token=YOUR-TOKEN" if token else "")
            log.info(f"The page is at {page} and devices stream to ws://{address}/stream")
            server.run([listener])


def build_server(
    stager: Stager, rule: Rule, *, token: str | None, max_streams: int, max_speed: float
) -> "uvicorn.Server":
    import uvicorn

    from hypnobench.benchmark.deploy.live.app import build_app
    from hypnobench.benchmark.deploy.live.connections import Connections

    stager.refuse_adapting("live staging")
    connections = Connections(stager, rule, max_streams, max_speed)
    connections.batcher.thread.submit(_warm_up, stager).result()
    config = uvicorn.Config(
        build_app(connections, token),
        ws="websockets-sansio",
        ws_max_size=MOST_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        log_config=None,
        access_log=False,  # an address may hold the token
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)


def _warm_up(stager: Stager) -> None:
    """Pay for late imports, and find a broken model, before a device is waiting."""
    noise = np.random.default_rng(0).normal(0, 20, epoch_samples(2 * stager.rate))
    signal = noise.astype(np.float32)[None]
    [epoch] = prepare_epochs(signal, np.zeros_like(stager.guard.screen()(signal)), stager.rate)
    [row] = stage_together(stager, [stager.model.stream()], [epoch], kernels_for(stager))
    if isinstance(row, Exception):
        raise row


def _listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"--host {host} --port {port}: {cause}. Choose another.") from error
