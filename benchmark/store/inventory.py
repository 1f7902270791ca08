"""Listing the runs of a folder, and removing some: `bench runs`."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from hypnobench.benchmark.store.files import MANIFEST, RESULTS, Run, read_runs
from hypnobench.benchmark.store.history import reconcile
from hypnobench.datasets.common.errors import InputError

COLUMNS = (
    *("name", "model", "dataset", "recipe", "seed", "changes", "sweep", "state"),
    *("finished_folds", "folds", "failure", "bytes", "created", "path"),
)
REMOVABLE_STATES = ("failed", "outdated")
SHORTEST_ID = 4


def list_runs(results: Path | str = RESULTS) -> pd.DataFrame:
    """A row for each run under `results`, the oldest first.

    Its `state` is finished, running, unfinished, failed or outdated.
    """
    folder = Path(results).expanduser()
    if not folder.is_dir() and folder != RESULTS:
        raise InputError(f"--results {results}: there is no such folder.")
    runs = sorted(read_runs(folder), key=lambda run: run.manifest.created)
    outdated = {path for run in reconcile(runs) if run.outdated for path in (run.path, *run.copies)}
    return pd.DataFrame([_facts(run, run.path in outdated) for run in runs], columns=COLUMNS)


def remove_runs(
    runs: str | Path | Iterable[str | Path], results: Path | str = RESULTS
) -> list[str]:
    """Delete runs without asking, and give their paths.

    Each is a run's name, its id or its path, or "failed" or "outdated" for all in that state.
    """
    paths = to_remove(runs, results)["path"].tolist()
    for path in paths:
        shutil.rmtree(path)
    return paths


def to_remove(runs: str | Path | Iterable[str | Path], results: Path | str) -> pd.DataFrame:
    listed, indices = list_runs(results), set[int]()
    for asked in [runs] if isinstance(runs, str | Path) else runs:
        if asked in REMOVABLE_STATES:
            indices.update(listed.index[listed["state"] == asked])
        else:
            indices.add(_find(listed, str(asked), results))
    doomed = listed.loc[sorted(indices)]
    for name, state, path in doomed[["name", "state", "path"]].itertuples(index=False):
        if state == "running":
            raise InputError(f"{name} is being trained. Stop that first.")
        if len(list(Path(path).rglob(MANIFEST))) > 1:
            raise InputError(f"{path} has other runs inside it. Move them out first.")
    return doomed


def run_id(name: str) -> str:
    """The digest that ends the name of a run's folder."""
    return name.rpartition("_")[2]


def _find(listed: pd.DataFrame, asked: str, results: Path | str) -> int:
    place = Path(asked).expanduser().resolve()
    found = [
        index
        for index, name, path in listed[["name", "path"]].itertuples()
        if asked == name
        or place == Path(path).resolve()
        or (len(asked) >= SHORTEST_ID and run_id(name).startswith(asked))
    ]
    if len(found) > 1:
        paths = ", ".join(listed.loc[found, "path"])
        raise InputError(f"--remove {asked} fits several runs. Give the path of one: {paths}.")
    if not found:
        raise InputError(
            f"--remove {asked}: {results} has no such run. "
            "Give an id that `bench runs` shows, or failed or outdated."
        )
    return found[0]


def _facts(run: Run, outdated: bool) -> dict[str, Any]:
    manifest = run.manifest
    return {
        "name": run.path.name,
        "model": manifest.model,
        "dataset": manifest.data.name,
        "recipe": manifest.recipe or None,
        "seed": manifest.seed,
        "changes": manifest.changes,
        "sweep": manifest.sweep,
        "state": _state(run, outdated),
        "finished_folds": len(run.folds),
        "folds": len(manifest.folds),
        "failure": next(iter(run.failed.values()), None),
        "bytes": sum(map(_size, run.path.rglob("*"))),
        "created": manifest.created.isoformat(timespec="seconds"),
        "path": str(run.path),
    }


def _state(run: Run, outdated: bool) -> str:
    if any(map(_is_held, run.path.glob("fold-*.lock"))):
        return "running"
    if run.failed:
        return "failed"
    if outdated:
        return "outdated"
    return "unfinished" if run.missing else "finished"


def _is_held(lock: Path) -> bool:
    try:
        with FileLock(lock, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # a folder that we may only read
        return False


def _size(path: Path) -> int:
    try:
        return path.stat().st_size if path.is_file() else 0
    except OSError:  # a running fold has just replaced it
        return 0
