"""`bench serve` and `bench replay`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from hypnobench import benchmark
from hypnobench.benchmark.cli.options import Json, Scored, Trained, handed_on, show

Token = Annotated[str | None, Parameter(env_var="HYPNOBENCH_TOKEN")]


def serve(
    *,
    trained: Trained,
    host: str = "127.0.0.1",
    port: int = 8765,
    token: Token = None,
    stable_minutes: float = 5,
    alarm: str | None = None,
    alarm_window: float = 30,
    max_streams: int = 64,
    max_speed: float = 1000,
) -> None:
    """Stage devices' EEG as it arrives, answer with feedback, and show it on a web page."""
    benchmark.serve(**handed_on(locals()))


def replay(
    recording: Path | None = None,
    /,
    *,
    url: str = "http://127.0.0.1:8765",
    token: Token = None,
    speed: float = 60,
    night: str | None = None,
    alarm: str | None = None,
    reading: Scored = Scored(),
    as_json: Json = False,
) -> None:
    """Play a night into `bench serve` as a device would, and compare live with offline stages."""
    replayed = benchmark.replay(**handed_on(locals()))
    summary = {"simulated": recording is None} | benchmark.live_cost(replayed)
    show(summary if as_json else _in_words(summary))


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
