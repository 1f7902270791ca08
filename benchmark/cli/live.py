"""`bench serve` and `bench replay`."""

import json
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from hypnobench import benchmark
from hypnobench.benchmark.cli.options import Json

Token = Annotated[str | None, Parameter(env_var="HYPNOBENCH_TOKEN")]


def serve(
    *,
    weights: Path,
    model: str | None = None,
    host: str = "127.0.0.1",
    port: int = 8765,
    token: Token = None,
    stable_minutes: float = 5,
    alarm: str | None = None,
    alarm_window: float = 30,
    max_streams: int = 64,
    max_speed: float = 1000,
) -> None:
    """Stage devices' EEG as it arrives, answer with feedback, and show it on a web page.

    Parameters
    ----------
    weights
        A file from `bench train`, a fold's from a run, or the name of installed weights.
    model
        FILE.py, if the weights are of a model that is not installed.
    host
        The address to listen on. Any but loopback needs a token.
    port
        0 takes a free one.
    token
        The secret that devices and the page must give.
    stable_minutes
        Unbroken sleep that turns the white noise off, and unbroken wake that turns it on again.
    alarm
        The latest time to wake, like 06:30, unless a device gives its own.
    alarm_window
        Minutes before the alarm in which light sleep turns the wake light on.
    max_streams
        How many devices may be connected at once.
    max_speed
        How many times faster than real time a device may send.
    """
    benchmark.serve(
        weights,
        model=model,
        host=host,
        port=port,
        token=token,
        stable_minutes=stable_minutes,
        alarm=alarm,
        alarm_window=alarm_window,
        max_streams=max_streams,
        max_speed=max_speed,
    )


def replay(
    recording: Path | None = None,
    /,
    *,
    url: str = "http://127.0.0.1:8765",
    token: Token = None,
    speed: float = 60,
    night: str | None = None,
    alarm: str | None = None,
    channel: str | None = None,
    hypnogram: Path | None = None,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
    as_json: Json = False,
) -> None:
    """Play a night into `bench serve` as a device would, and compare live with offline stages.

    Parameters
    ----------
    recording
        A file. By default a simulated night, with its labels.
    url
        The server's address.
    token
        The server's secret, if it has one.
    speed
        A multiple of real time; inf is as fast as the server allows.
    night
        The night's name on the server. One that it has already is carried on.
    alarm
        The latest time to wake, like 06:30, by the recording's own clock.
    channel
        A channel's name, or a derivation. By default the weights' own, or the only EEG channel.
    hypnogram
        A scorer's stages, to measure live and offline stages against.
    stage_codes
        What the hypnogram's whole numbers mean: like 0=W,1=N1,2=N2,3=N3,4=REM, or a preset's name.
    stage_column
        The hypnogram's column that holds the stages.
    label_seconds
        How long each label of a list lasts, where its file does not say. By default 30.
    as_json
        Print JSON.
    """
    replayed = benchmark.replay(
        recording,
        url=url,
        token=token,
        speed=speed,
        night=night,
        alarm=alarm,
        channel=channel,
        hypnogram=hypnogram,
        stage_codes=stage_codes,
        stage_column=stage_column,
        label_seconds=label_seconds,
    )
    summary = {"simulated": recording is None} | benchmark.live_cost(replayed)
    print(json.dumps(summary, indent=2) if as_json else _in_words(summary))


def _in_words(summary: dict[str, Any]) -> str:
    epochs = "simulated epochs" if summary["simulated"] else "epochs"
    lines = [
        f"{summary['epochs']} {epochs}. "
        f"Live and offline stages are the same in {summary['same']:.1%}."
    ]
    if summary["cost"]:
        lines.append(f"Against the scorer, on {summary['live']['epochs']:,} epochs:")
        lines.append(f"{'':8}{'ACC':>7}{'MF1':>7}{'kappa':>7}")
        for side in ("offline", "live", "cost"):
            acc, mf1, kappa = (summary[side][key] for key in ("acc", "mf1", "kappa"))
            kappa = "-" if kappa is None else f"{kappa:.2f}"
            lines.append(f"{side:8}{100 * acc:7.1f}{100 * mf1:7.1f}{kappa:>7}")
        if summary["unpredicted"]:
            lines.append(f"{summary['unpredicted']:,} more have no signal, and are left out.")
    return "\n".join(lines)


COMMANDS = (serve, replay)
