"""`bench run --dry-run`: what would be trained, and what that costs as measured on a few steps."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple

import pandas as pd

from hypnobench.benchmark.runner.execution.attempts import explain_failure
from hypnobench.benchmark.runner.machine import default_threads, limited_threads
from hypnobench.benchmark.runner.preparing.run_options import RunOptions
from hypnobench.benchmark.runner.preparing.tasks import Models, Task, prepare_work
from hypnobench.benchmark.stats.power import POWER, detectable_gain
from hypnobench.benchmark.stats.uncertainty import MIN_SUBJECTS
from hypnobench.benchmark.store.files import is_finished
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.datasets.common.amounts import duration, size_in_words
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.night import Night
from hypnobench.models.contract import Training
from hypnobench.models.recipe import Phase
from hypnobench.models.registry.setups import Setup
from hypnobench.models.stager import Stager

TIMED_SECONDS = 2  # of each phase
WARM_UP_STEPS = 2
TIMED_NIGHTS = 4  # for a model that has no steps
TIMED_EPOCHS = 300
BYTES_AN_EPOCH, BYTES_A_PASS, BYTES_A_FOLD = 10, 150, 2000


class Cost(NamedTuple):
    seconds: float = 0
    bytes: int = 0


class Pace(NamedTuple):
    """Of a whole phase."""

    seconds: float
    steps: float


class Timed(BaseException):
    """Ends a fit once enough steps are timed. A model's `except Exception` lets it through."""


def plan(model: Models, dataset: Dataset | str | None = None, **options: Any) -> pd.DataFrame:
    """A row for each run that `run` would make, with the seconds and bytes that are left to spend.

    The seconds are summed over folds, and assume that no fold stops early or resumes.
    `detectable_gain` is the gain in kappa that a test would find in four studies of five.
    """
    dataset, chosen = RunOptions.with_data(dataset, options)
    threads = chosen.threads or (1 if chosen.scheduler else default_threads(chosen.jobs))
    runs = defaultdict(list)
    for task in prepare_work(model, dataset, chosen).tasks:
        runs[task.files.run].append(task)
    costs: dict[tuple[str, int | None], Cost] = {}
    rows = []
    for path, tasks in runs.items():
        manifest = tasks[0].manifest
        unfinished = [task for task in tasks if not is_finished(task.files)]
        kind = manifest.model, manifest.train_subjects
        if unfinished and kind not in costs:
            first = unfinished[0]
            with limited_threads(threads), redirect_stdout(sys.stderr):
                each = [_measure(first, one.setup) for one in first.sweep.candidates]
            costs[kind] = Cost(sum(c.seconds for c in each), max(c.bytes for c in each))
        cost = costs.get(kind, Cost())
        rows.append(
            {
                "model": manifest.model,
                "dataset": manifest.data.name,
                "recipe": manifest.recipe,
                "seed": manifest.seed,
                **({"train_subjects": manifest.train_subjects} if manifest.train_subjects else {}),
                "folds": len(tasks),
                "finished": len(tasks) - len(unfinished),
                "threads": threads,
                "seconds": cost.seconds * len(unfinished),
                "bytes": cost.bytes * len(unfinished),
                "path": str(path),
                "detectable_gain": _detectable_gain(
                    manifest, [each[0].manifest for each in runs.values()]
                ),
            }
        )
    return pd.DataFrame(rows)


def as_text(planned: pd.DataFrame, jobs: int) -> str:
    shown = planned.drop(columns=["seconds", "bytes", "path", "detectable_gain"]).assign(
        time=planned["seconds"].map(duration), disk=planned["bytes"].map(size_in_words)
    )
    left = (planned["folds"] - planned["finished"]).sum()
    at_once = max(min(jobs, left), 1)
    return (
        f"{shown.to_string(index=False)}\n\n"
        f"Folds to train: {left}, {at_once} at a time. "
        f"About {duration(planned['seconds'].sum() / at_once)} on this machine "
        f"and {size_in_words(planned['bytes'].sum())} of disk.\n{_reach(planned)}"
    )


def _reach(planned: pd.DataFrame) -> str:
    if pd.isna(gain := planned["detectable_gain"].max()):
        return f"No gain could be shown: that takes {MIN_SUBJECTS} test subjects and honest folds."
    return (
        f"A gain of about {gain:.2f} in kappa over another model would be found in {POWER:.0%} of "
        "such studies,\nif the noise is that of our reference networks on simulated nights."
    )


def _detectable_gain(manifest: Manifest, planned: Sequence[Manifest]) -> float | None:
    if manifest.split != "subject" or manifest.select_on == "test":
        return None
    return detectable_gain(
        subjects=len({subject for fold in manifest.tested for subject in fold}),
        folds=len(manifest.folds),
        seeds=len({each.seed for each in planned}),
        rows=len({each.model for each in planned}),
    )


def _measure(task: Task, setup: Setup) -> Cost:
    """Of one fold."""
    try:
        train, validation, test = task.sides()
        stager = Stager.untrained(setup, test[0].rate)
        paces = [_time_phase(stager, phase, train, task.device) for phase in setup.phases]
        if paces:
            seconds = sum(pace.seconds for pace in paces)
        else:
            seconds = _time_fit(stager, train, validation, task.device)

        signal = test[0].signal[:TIMED_EPOCHS]
        stager.predict(signal)
        started = perf_counter()
        stager.predict(signal)
        an_epoch = (perf_counter() - started) / len(signal)
        with TemporaryDirectory() as folder:
            stager.save(weights := Path(folder, "weights.safetensors"))
            size = weights.stat().st_size
    except Exception as error:
        raise InputError(f"{task} would fail. {explain_failure(error)}") from error
    for phase, pace in zip(setup.phases, paces, strict=True):
        rounds = ceil(pace.steps / phase.validate_every) if phase.validate_every else phase.passes
        size += rounds * BYTES_A_PASS
        if phase.validates:
            seconds += rounds * an_epoch * _epochs(validation)
    size += BYTES_A_FOLD + BYTES_AN_EPOCH * _epochs(test)
    return Cost(seconds + an_epoch * _epochs(test), size)


def _time_phase(stager: Stager, phase: Phase, train: Sequence[Night], device: str) -> Pace:
    """Start the phase on the fold's real data, and extend its pace to all its passes."""
    marks: list[tuple[float, float]] = []

    def progress(done: float, doing: str) -> None:
        marks.append((perf_counter(), done))
        timed = marks[WARM_UP_STEPS - 1 :]
        if len(timed) > 2 and timed[-1][0] - timed[0][0] > TIMED_SECONDS:
            raise Timed

    started = perf_counter()
    with suppress(Timed):
        stager.model.fit(train, [], Training(recipe=(phase,), device=device, progress=progress))
        return Pace(perf_counter() - started, len(marks))
    (then, before), (now, done) = marks[WARM_UP_STEPS - 1], marks[-1]
    left = (now - then) / (done - before) * (1 - done)
    return Pace(now - started + left, len(marks) / done)


def _time_fit(
    stager: Stager, train: Sequence[Night], validation: Sequence[Night], device: str
) -> float:
    started = perf_counter()
    stager.fit(train[:TIMED_NIGHTS], validation[:1], Training(device=device))
    return (perf_counter() - started) * _epochs(train) / _epochs(train[:TIMED_NIGHTS])


def _epochs(nights: Sequence[Night]) -> int:
    return sum(len(night.stages) for night in nights)
