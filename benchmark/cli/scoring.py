"""`bench train`, `bench score` and `bench export`."""

from pathlib import Path
from typing import Any

from hypnobench import benchmark, datasets
from hypnobench.benchmark.cli.options import Changes, Data, Json, parse_changes


def train(
    *,
    model: str,
    out: Path,
    source: Data = Data(),  # noqa: B008
    recipe: str | None = None,
    changes: Changes = None,
    seed: int = 0,
    device: str = "auto",
    init: Path | None = None,
) -> None:
    """Fit a model on a whole dataset and write its weights.

    Parameters
    ----------
    model
        A name or FILE.py.
    out
        The weights file to write, like my.safetensors.
    recipe
        paper, quick or common. By default quick on simulated data and paper on real data.
    changes
        KEY=VALUE: a setting of the model or its recipe, like denoise=true.
    seed
        The same seed gives the same weights on the same machine.
    device
        auto, cpu, cuda or mps.
    init
        Weights of the same network to start from, as a file or a name.
    """
    dataset = datasets.load(**vars(source))
    stager = benchmark.train(
        model,
        dataset,
        out=out,
        recipe=recipe,
        changes=parse_changes(changes),
        seed=seed,
        device=device,
        init=init,
    )
    print(
        f"{out}: {stager.setup.name} ({stager.setup.recipe}) at {stager.rate:g} Hz, "
        f"trained on {dataset.name} data, channel {dataset.channel}"
    )


def score(
    *recordings: Path,
    weights: Path,
    model: str | None = None,
    channel: str | None = None,
    hypnogram: Path | None = None,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
    out: Path = Path(),
    as_json: Json = False,
) -> int:
    """Stage recordings: a CSV, an EDF+ hypnogram, a picture and sleep statistics for each.

    Parameters
    ----------
    recordings
        Files, or folders of them.
    weights
        A file from `bench train`, a fold's from a run, or a name like yasa.
    model
        FILE.py, if the weights are of a model that is not installed.
    channel
        A channel's name, or a derivation. By default the weights' own, or the only EEG channel.
    hypnogram
        A scorer's stages of the one recording, to report the agreement with.
    stage_codes
        What the hypnogram's whole numbers mean: like 0=W,1=N1,2=N2,3=N3,4=REM, or a preset's name.
    stage_column
        The hypnogram's column that holds the stages.
    label_seconds
        How long each label of a list lasts, where its file does not say. By default 30.
    out
        The folder to write to.
    as_json
        Print JSON.
    """
    scored = benchmark.score(
        recordings,
        weights=weights,
        model=model,
        channel=channel,
        hypnogram=hypnogram,
        stage_codes=stage_codes,
        stage_column=stage_column,
        label_seconds=label_seconds,
        out=out,
    )
    if as_json:
        print(scored.to_json(orient="records", indent=2))
    else:
        for row in scored[scored.error.isna()].to_dict("records"):
            print(_in_words(row))
    return 1 if scored.error.notna().any() else 0


def export(*, weights: Path, out: Path | None = None, model: str | None = None) -> None:
    """Write a network as ONNX, with its input scaling inside.

    Parameters
    ----------
    weights
        From `bench train`, or a fold's from a run.
    out
        The .onnx file to write. By default beside the weights.
    model
        FILE.py, if the weights are of a model that is not installed.
    """
    print(benchmark.export(weights, out=out, model=model))


def _in_words(row: dict[Any, Any]) -> str:
    from hypnobench.benchmark.stats.metrics import plain
    from hypnobench.benchmark.stats.sleep import MEASURES

    lines = ["{recording}: {epochs} epochs, {unscored} unscored, in {stages_file}".format(**row)]
    for key, name in (MEASURES | {"acc": "ACC", "mf1": "MF1", "kappa": "kappa"}).items():
        if key in row:
            form = "{:.1f} min" if "minutes" in key else "{:.2f}" if key == "kappa" else "{:.1%}"
            lines.append(f"  {name:<24}{'-' if plain(row[key]) is None else form.format(row[key])}")
    if "compared" in row:
        lines.append(
            "  The agreement is over the {compared} epochs that the scorer staged, "
            "{compared_flat} of them without a signal.".format(**row)
        )
    return "\n".join(lines)


COMMANDS = (train, score, export)
