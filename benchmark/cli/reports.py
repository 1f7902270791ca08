"""Commands that read stored runs or label files."""

import json
from pathlib import Path

from hypnobench import benchmark
from hypnobench.benchmark.cli.options import RESULTS, Flags, Json, Labels, Several, handed_on


class Selection(Flags):
    """Which of the stored runs, and how they are shown."""

    results: Path = RESULTS
    model: Several | None = None
    dataset: Several | None = None
    against: str | None = None
    rename: list[str] | None = None
    caption: str | None = None


def table(
    *,
    runs: Selection = Selection(),
    format: str = "text",
    summary: bool = False,
    published: bool = False,
    details: bool = False,
    as_json: Json = False,
) -> None:
    """Compare stored runs: scores, uncertainty, cost and the published figures."""
    format = "json" if as_json else format
    print(benchmark.format_table(**handed_on(locals())), end="")


def report(*, runs: Selection = Selection(), out: Path = Path("report")) -> None:
    """Write one HTML page of tables and figures, and each figure as PNG and PDF."""
    print(benchmark.report(**handed_on(locals())))


def evaluate(
    truth: Path, predicted: Path, /, *, labels: Labels = Labels(), as_json: Json = False
) -> None:
    """Score one hypnogram file against another."""
    from hypnobench.benchmark.tables.formats.agreement import format_scores

    scores = benchmark.evaluate(truth, predicted, **vars(labels))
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
    """Draw what a run's model has learnt: filter activations, LSTM cells and attention."""
    print(*benchmark.explain(**handed_on(locals())), sep="\n")


COMMANDS = (table, report, evaluate, explain)
