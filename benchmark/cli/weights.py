"""`bench train`, `bench score`, `bench summary` and `bench export`."""

from pathlib import Path
from typing import Any

from hypnobench import benchmark, datasets
from hypnobench.benchmark.cli.options import (
    Changes,
    Data,
    Json,
    Labels,
    Scored,
    Trained,
    handed_on,
    show,
)


def train(
    *,
    model: str,
    out: Path,
    source: Data = Data(),
    recipe: str | None = None,
    changes: Changes = None,
    seed: int = 0,
    device: str = "auto",
    init: Path | None = None,
) -> None:
    """Fit a model on a whole dataset and write its weights."""
    dataset = datasets.load(**vars(source))
    stager = benchmark.train(**handed_on(locals(), "source"))
    print(
        f"{out}: {stager.setup.name} ({stager.setup.recipe}) at {stager.rate:g} Hz, "
        f"trained on {dataset.name} data, channel {dataset.channel}"
    )


def score(
    *recordings: Path,
    trained: Trained,
    reading: Scored = Scored(),
    lights_off: str | None = None,
    lights_on: str | None = None,
    out: Path = Path(),
    as_json: Json = False,
) -> int:
    """Stage recordings: a CSV, an EDF+ hypnogram, a picture and sleep statistics for each."""
    scored = benchmark.score(**handed_on(locals()))
    if as_json:
        print(scored.to_json(orient="records", indent=2))
    else:
        for row in scored[scored.error.isna()].to_dict("records"):
            print(_in_words(row["recording"], row, row["stages_file"]))
    return 1 if scored.error.notna().any() else 0


def summary(
    hypnogram: Path,
    /,
    *,
    recording: Path | None = None,
    channel: str | None = None,
    labels: Labels = Labels(),
    lights_off: str | None = None,
    lights_on: str | None = None,
    out: Path = Path(),
    as_json: Json = False,
) -> None:
    """Give the sleep statistics, a picture and an EDF+ file of any hypnogram."""
    row = benchmark.summary(**handed_on(locals()))
    show(row if as_json else _in_words(hypnogram, row, row["summary_file"]))


def export(*, trained: Trained, out: Path | None = None) -> None:
    """Write a network as ONNX, with its input scaling inside."""
    print(benchmark.export(**handed_on(locals())))


def _in_words(source: object, row: dict[Any, Any], written: str) -> str:
    from pandas import isna

    from hypnobench.benchmark.stats.sleep import MEASURES

    lines = [f"{source}: {row['epochs']} epochs, {row['unscored']} unscored, in {written}"]
    for key, name in {"lights_off": "Lights off", "lights_on": "Lights on"}.items():
        if not isna(row[key]):
            lines.append(f"  {name:<24}after {row[key] / 60:.1f} min")
    for key, name in (MEASURES | {"acc": "ACC", "mf1": "MF1", "kappa": "kappa"}).items():
        if key in row:
            form = "{:.1f} min" if "minutes" in key else "{:.2f}" if key == "kappa" else "{:.1%}"
            lines.append(f"  {name:<24}{'-' if isna(row[key]) else form.format(row[key])}")
    if "compared" in row:
        lines.append(
            "  The agreement is over the {compared} epochs that the scorer staged, "
            "{compared_flat} of them without a signal.".format(**row)
        )
    return "\n".join(lines)


COMMANDS = (train, score, summary, export)
