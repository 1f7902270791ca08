"""Playing a night into the server, and what staging it live costs."""

import logging
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd

from hypnobench.benchmark.deploy.epochs import LABELS
from hypnobench.benchmark.deploy.live.device import Device
from hypnobench.benchmark.deploy.live.protocol import parse_alarm
from hypnobench.benchmark.stats.metrics import OVERALL, confusion, plain, scores
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.corpora.simulated import simulate_night
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.loading.preparation import read_whole
from hypnobench.datasets.night import EPOCH_SECONDS, STAGES, UNSCORED, Night
from hypnobench.models.doubts import about_channel

log = logging.getLogger(__name__)

CODES = {stage: code for code, stage in enumerate(STAGES)} | {LABELS[UNSCORED]: UNSCORED}


def replay(
    recording: str | Path | Night | None = None,
    *,
    url: str = "http://127.0.0.1:8765",
    token: str | None = None,
    speed: float = 60,
    night: str | None = None,
    alarm: str | None = None,
    channel: str | None = None,
    hypnogram: str | Path | None = None,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
) -> pd.DataFrame:
    """Act as a device, with a recording or else a simulated night.

    The result has a row for each epoch: its onset, and its stage live, offline and by the scorer.
    """
    require_extra("serve", "websockets")
    if not speed > 0:
        raise InputError(f"--speed {speed:g}: give a multiple of real time, like 1, 60 or inf.")
    if (channel or hypnogram) and not isinstance(recording, str | Path):
        raise InputError("--channel and --hypnogram belong to a recording. Name its file.")
    parse_alarm(alarm)
    device = Device(url, token)
    server = device.describe_server()
    if speed > server["max_speed"]:
        speed = server["max_speed"]
        log.info(f"Playing at the server's --max-speed, {speed:g} times real time.")
    if isinstance(recording, str | Path):
        trained_on = (server["channel"],) if server["channel"] else ()
        hints = Hints.of(stage_codes, stage_column, label_seconds)
        path = Path(recording).expanduser()
        played = read_whole(path, channel, trained_on, hypnogram=hypnogram, hints=hints).night
        for warning in about_channel(trained_on, played.channel):
            log.warning(f"{recording}: {warning}")
    else:
        played = recording or simulate_night()

    name = night or f"{'simulated' if recording is None else 'replay'}-{uuid4().hex[:6]}"
    hello = {
        "night": name,
        "rate": played.signal.shape[1] / EPOCH_SECONDS,
        "start": played.start and played.start.isoformat(),
        "alarm": alarm,
    }
    _narrate(device.play(played.signal, hello, speed), device.page)
    live, offline = (
        pd.read_csv(StringIO(device.get(f"/nights/{name}/stages.csv?offline={flag}").text))
        for flag in ("false", "true")
    )
    if len(live) != len(played.stages):
        raise InputError(f"--night {name}: another device has added to it. Choose a new name.")
    scorer = [LABELS[stage] for stage in played.stages]
    return pd.DataFrame(
        {"onset": live.onset, "live": live.stage, "offline": offline.stage, "scorer": scorer}
    )


def live_cost(replayed: pd.DataFrame) -> dict[str, Any]:
    """How often live and offline stages are the same and, with labels, how each scores.

    `unpredicted` counts the scorer's epochs that are left out because they have no signal.
    """
    live, offline, scorer = (replayed[side].map(CODES) for side in ("live", "offline", "scorer"))
    summary = {
        "epochs": len(replayed),
        "same": float((live == offline).mean()),
        "unpredicted": int(((scorer != UNSCORED) & (live == UNSCORED)).sum()),
    }
    if not confusion(scorer, live).any():
        return summary | dict.fromkeys(("live", "offline", "cost"))
    matrices = {"live": confusion(scorer, live), "offline": confusion(scorer, offline)}
    cost = {
        name: plain(metric(matrices["offline"]) - metric(matrices["live"]))
        for name, metric in OVERALL.items()
    }
    return summary | {side: scores(matrix) for side, matrix in matrices.items()} | {"cost": cost}


def _narrate(messages: Iterator[dict[str, Any]], page: str) -> None:
    ready = next(messages)
    log.info(f"Playing the night {ready['night']}. Watch it at {page}/")
    for warning in ready["warnings"]:
        log.warning(warning)
    feedback = ready["feedback"]
    for message in messages:
        for command, on in message["feedback"].items() - feedback.items():
            minutes = (message["onset"] + EPOCH_SECONDS) / 60
            log.info(f"{minutes:g} min: {command.replace('_', ' ')} {'on' if on else 'off'}")
        feedback = message["feedback"]
