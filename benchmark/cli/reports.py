"""Commands that read stored runs or label files."""

from pathlib import Path
from typing import Literal

RESULTS = Path("results/runs")


def table(
    *,
    results: Path = RESULTS,
    format: Literal["text", "md", "csv", "latex", "json"] = "text",
    published: bool = False,
    details: bool = False,
) -> None:
    """Compare stored runs: scores, uncertainty, cost and the published figures.

    Parameters
    ----------
    results
        The folder of runs. Its subfolders are searched too.
    format
        How to print the tables.
    published
        Add the papers' figures for every dataset, also to csv and json.
    details
        Add every paired test, the errors in sleep statistics, and calibration.
    """
    from hypnobench.benchmark.tables.building import format_table

    text = format_table(results, format=format, published=published, details=details)
    print(text, end="")


COMMANDS = (table,)
