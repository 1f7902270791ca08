"""`bench runs` and `bench completion`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hypnobench import benchmark
from hypnobench.benchmark.cli.options import RESULTS, Json, Several
from hypnobench.datasets.common.amounts import size_in_words
from hypnobench.datasets.common.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def runs(
    *,
    results: Path = RESULTS,
    remove: Several | None = None,
    yes: bool = False,
    as_json: Json = False,
) -> None:
    """List the stored runs with their state, size and changes, or remove some."""
    from hypnobench.benchmark.store.inventory import to_remove

    listed = to_remove(remove, results) if remove else benchmark.list_runs(results)
    if listed.empty and not as_json:
        print("There is nothing to remove." if remove else f"There are no runs in {results}.")
        return
    if remove and not listed.empty:
        print(_as_text(listed), file=sys.stderr)
        if not (yes or _agrees(f"Remove {len(listed)} run(s) for good?")):
            raise InputError("Nothing was removed. Answer y, or give --yes.")
        benchmark.remove_runs(listed["path"], results)
    if as_json:
        print(listed.to_json(orient="records", indent=1))
    else:
        print(f"Removed {len(listed)} run(s)." if remove else _as_text(listed))


def completion(shell: Literal["bash", "zsh", "fish"], /) -> None:
    """Print the script that lets a shell complete bench's commands and flags.

    For bash, add this line to ~/.bashrc: eval "$(bench completion bash)"
    """
    from hypnobench.benchmark.cli import app

    print(app.generate_completion(shell=shell))


def _agrees(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    try:
        return input().strip().lower() in ("y", "yes")
    except (EOFError, OSError):  # nobody is there to ask
        print(file=sys.stderr)
        return False


def _as_text(listed: "pd.DataFrame") -> str:
    from hypnobench.benchmark.store.inventory import run_id
    from hypnobench.benchmark.store.manifest import with_sweep
    from hypnobench.benchmark.tables.formats.markup import Block, Table, table_as_text

    rows, notes = [], []
    for run in listed.to_dict("records"):
        changes = with_sweep(run["changes"], run["sweep"])
        rows.append(
            [
                run_id(run["name"]),
                run["model"],
                run["dataset"],
                run["recipe"] if isinstance(run["recipe"], str) else "",
                " ".join(f"{key}={value}" for key, value in changes.items()),
                run["state"],
                str(run["seed"]),
                f"{run['finished_folds']}/{run['folds']}",
                size_in_words(run["bytes"]),
            ]
        )
        if isinstance(run["failure"], str):
            notes.append(f"{run_id(run['name'])} failed: {run['failure']}")
    columns = ("Id", "Model", "Dataset", "Recipe", "Changes", "State", "Seed", "Folds", "Size")
    title = f"{len(rows)} run(s), {size_in_words(listed['bytes'].sum())}"
    return table_as_text(Table(title, columns, [Block("", rows)], notes, labels=6))


COMMANDS = (runs, completion)
