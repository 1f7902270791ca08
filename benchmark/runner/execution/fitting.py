"""Training one fold and testing it."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from hypnobench.benchmark.protocol.folds import Sides
from hypnobench.benchmark.runner.execution.progress import reporter
from hypnobench.benchmark.runner.execution.tensorboard import events
from hypnobench.benchmark.runner.machine import limited_threads
from hypnobench.benchmark.runner.preparing.sweeps import Candidate, judge, winner
from hypnobench.benchmark.runner.preparing.tasks import Task
from hypnobench.benchmark.runner.storing import Staged, stage_nights
from hypnobench.benchmark.store.files import INIT, write_text
from hypnobench.benchmark.store.manifest import FoldRecord
from hypnobench.datasets.common.errors import InputError
from hypnobench.models.contract import Training
from hypnobench.models.registry.spelling import spelled
from hypnobench.models.stager import Stager, restored
from hypnobench.models.weights import read_weights

Report = Callable[[float, str], None]


def train_and_test(task: Task, threads: int) -> Staged:
    sides, report = task.sides(), reporter(task.files)
    report(0, "starting")
    with limited_threads(threads):
        if task.sweep.values:
            stager, trained = _sweep(task, sides, report)
        else:
            stager, trained = _train(task, task.sweep.candidates[0], sides, report)
        tested, nights = stage_nights(
            stager, sides.test, threads, lambda _, doing: report(1, doing)
        )
    for night, staged in zip(sides.test, nights, strict=True):
        staged.probabilities[~task.protocol.tested_epochs(night, task.files.index)] = 0
    stager.save(task.files.weights)
    learning = {name: getattr(trained, name) for name in ("train_seconds", "history", "sweep")}
    return tested.model_copy(update=learning), nights


def _train(
    task: Task, candidate: Candidate, sides: Sides, report: Report, label: str = ""
) -> tuple[Stager, FoldRecord]:
    """`label` tells a candidate's files from those of the others."""
    seed, checkpoint = task.seed, task.files.path(f"{label}checkpoint")
    stager = Stager.untrained(candidate.setup, sides.test[0].rate, seed)
    if task.manifest.init:
        card, arrays = read_weights(task.files.run / INIT)
        stager.start_from(arrays, card.seen)
    resumed, started = checkpoint.exists(), perf_counter()
    with events(task.events_folder(label)) as watch:
        training = Training(
            seed=seed, device=task.device, checkpoint=checkpoint, progress=report, watch=watch
        )
        history = stager.fit(sides.train, sides.validation, training, dataset=task.dataset)
        watch(history)
    seconds = perf_counter() - started
    if resumed:
        seconds = max(seconds, sum(row.get("seconds", 0) for row in history))
    return stager, FoldRecord(train_seconds=seconds, history=spelled(history))


def _sweep(task: Task, sides: Sides, report: Report) -> tuple[Stager, FoldRecord]:
    """Each finished candidate waits on disk, so a stopped fold does not train it again."""
    candidates, records = task.sweep.candidates, []
    labels = [f"candidate-{number}." for number in range(len(candidates))]
    for number, (candidate, label) in enumerate(zip(candidates, labels, strict=True)):
        weights, facts = task.files.path(f"{label}safetensors"), task.files.path(f"{label}json")
        if not (record := _finished(weights, facts)):
            part = _share(report, number, len(candidates))
            stager, record = _train(task, candidate, sides, part, label)
            trial = judge(stager, candidate, sides.validation)
            record = record.model_copy(update={"sweep": (trial,)})
            stager.save(weights)
            write_text(facts, record.model_dump_json())
            task.files.path(f"{label}checkpoint").unlink(missing_ok=True)
        records.append(record)

    trials = [record.sweep[0] for record in records]
    best = winner(trials)
    trials[best] = trials[best].model_copy(update={"chosen": True})
    whole = {"sweep": tuple(trials), "train_seconds": sum(each.train_seconds for each in records)}
    card, arrays = read_weights(task.files.path(f"{labels[best]}safetensors"))
    stager = restored(candidates[best].setup, card, arrays, task.seed)
    if stager.model.has_layers:
        from hypnobench.models.training.devices import resolve

        stager.model.to(resolve(task.device))  # type: ignore[attr-defined]
    return stager, records[best].model_copy(update=whole)


def _finished(weights: Path, facts: Path) -> FoldRecord | None:
    try:
        read_weights(weights)
        return FoldRecord.model_validate_json(facts.read_bytes())
    except (InputError, OSError, ValueError):
        return None


def _share(report: Report, number: int, count: int) -> Report:
    return lambda done, doing: report(
        (number + done) / count, f"setting {number + 1} of {count}, {doing}"
    )
