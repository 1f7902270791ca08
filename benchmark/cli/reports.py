"""Commands that read stored runs or label files."""

import json
from pathlib import Path

from hypnobench import benchmark
from hypnobench.benchmark.cli.options import RESULTS, Json, Several


def table(
    *,
    results: Path = RESULTS,
    model: Several | None = None,
    dataset: Several | None = None,
    format: str = "text",
    summary: bool = False,
    published: bool = False,
    details: bool = False,
    as_json: Json = False,
) -> None:
    """Compare stored runs: scores, uncertainty, cost and the published figures.

    Parameters
    ----------
    results
        The folder of runs. Its subfolders are searched too.
    model
        Show only these models, separated by commas.
    dataset
        Show only these datasets.
    format
        text, md, csv, latex or json.
    summary
        Print only the table for a paper: models by datasets, with intervals.
    published
        Add the papers' figures for every dataset, also to csv and json.
    details
        Add every paired test, the errors in sleep statistics, validation scores and calibration.
    as_json
        The same as --format json.
    """
    text = benchmark.format_table(
        results,
        format="json" if as_json else format,
        published=published,
        details=details,
        summary=summary,
        model=model,
        dataset=dataset,
    )
    print(text, end="")


def report(
    *,
    results: Path = RESULTS,
    model: Several | None = None,
    dataset: Several | None = None,
    out: Path = Path("report"),
) -> None:
    """Write one HTML page of tables and figures, and each figure as PNG and PDF.

    Parameters
    ----------
    results
        The folder of runs. Its subfolders are searched too.
    model
        Show only these models, separated by commas.
    dataset
        Show only these datasets.
    out
        The folder to write report.html and figures/ to.
    """
    print(benchmark.report(results, out=out, model=model, dataset=dataset))


def evaluate(
    truth: Path,
    predicted: Path,
    /,
    *,
    stage_codes: str | None = None,
    stage_column: str | None = None,
    label_seconds: float | None = None,
    as_json: Json = False,
) -> None:
    """Score one hypnogram file against another.

    Parameters
    ----------
    truth
        The scorer's stages.
    predicted
        The stages to judge. Epochs are matched by time, where the files give times.
    stage_codes
        What whole-number stages mean: like 0=W,1=N1,2=N2,3=N3,4=REM, or a preset's name.
    stage_column
        The column that holds the stages.
    label_seconds
        How long each label of a list lasts, where its file does not say. By default 30.
    as_json
        Print JSON, with scores as fractions.
    """
    from hypnobench.benchmark.tables.formats.agreement import format_scores

    scores = benchmark.evaluate(
        truth,
        predicted,
        stage_codes=stage_codes,
        stage_column=stage_column,
        label_seconds=label_seconds,
    )
    print(json.dumps(scores) if as_json else format_scores(scores).rstrip())


def explain(
    run: Path | None = None,
    /,
    *,
    model: str | None = None,
    results: Path = RESULTS,
    fold: int | None = None,
    night: str | None = None,
    data: Path | None = None,
    out: Path = Path("report/explain"),
) -> None:
    """Draw what a run's model has learnt: filter activations, LSTM cells and attention.

    Parameters
    ----------
    run
        A run's folder. Without it, the newest run of --model is taken.
    model
        A model's name, or the file that defines it.
    results
        The folder in which to look for that model's runs.
    fold
        Whose weights and test nights to use. By default the first that has weights.
    night
        One test night, by its id.
    data
        The folder of recordings, if it has moved since the run.
    out
        The folder to write the figures to.
    """
    paths = benchmark.explain(
        run, model=model, results=results, fold=fold, night=night, data=data, out=out
    )
    print(*paths, sep="\n")


COMMANDS = (table, report, evaluate, explain)
