"""Training one fold and testing it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from hypnobench.benchmark.running.folds import Sides
from hypnobench.benchmark.running.machine import describe_machine
from hypnobench.benchmark.running.progress import reporter
from hypnobench.benchmark.running.sweeps import Candidate, judge, winner
from hypnobench.benchmark.running.tasks import Task
from hypnobench.benchmark.running.tensorboard import events
from hypnobench.benchmark.runs.manifest import FoldRecord
from hypnobench.benchmark.runs.store import INIT, StagedNight, write_fold, write_text
from hypnobench.datasets.errors import InputError
from hypnobench.models.contract import Training
from hypnobench.models.registry.spelling import spelled
from hypnobench.models.stager import Stager
from hypnobench.models.weights import read_weights

Report = Callable[[float, str], None]


def train_and_test(task: Task, threads: int) -> None:
    files = task.files
    for partial in files.run.glob(f".partial-*{files.path('*').name}"):  # of a killed process
        partial.unlink(missing_ok=True)
    files.record.unlink(missing_ok=True)
    files.failure.unlink(missing_ok=True)
    sides, report = task.sides(), reporter(files)
    report(0, "starting")
    if task.sweep.values:
        stager, record = _sweep(task, sides, threads, report)
    else:
        [only] = task.sweep.candidates
        stager, record = _train(task, only, sides, threads, report)

    report(1, "testing")
    started = perf_counter()
    predictions = [stager.predict(night.signal) for night in sides.test]
    speed = {
        "predict_seconds": perf_counter() - started,
        "predicted_epochs": sum(map(len, predictions)),
    }
    staged = []
    for night, probabilities in zip(sides.test, predictions, strict=True):
        own = task.protocol.tested_epochs(night, files.index)
        staged.append(StagedNight.of(night, probabilities * own[:, None]))
    stager.save(files.weights)
    write_fold(files, record.model_copy(update=speed), staged)


def _train(
    task: Task, candidate: Candidate, sides: Sides, threads: int, report: Report, label: str = ""
) -> tuple[Stager, FoldRecord]:
    """`label` tells a candidate's files from those of the others."""
    seed, checkpoint = task.manifest.seed, task.files.path(f"{label}checkpoint")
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
    return stager, FoldRecord(
        parameters=stager.model.count_parameters(),
        lookahead=stager.model.lookahead,
        train_seconds=seconds,
        history=spelled(history),
        machine=describe_machine(stager.model, threads),
    )


def _sweep(task: Task, sides: Sides, threads: int, report: Report) -> tuple[Stager, FoldRecord]:
    """Each finished candidate waits on disk, so a stopped fold does not train it again."""
    candidates, records = task.sweep.candidates, []
    labels = [f"candidate-{number}." for number in range(len(candidates))]
    for number, (candidate, label) in enumerate(zip(candidates, labels, strict=True)):
        weights, facts = task.files.path(f"{label}safetensors"), task.files.path(f"{label}json")
        if not (record := _finished(weights, facts)):
            part = _share(report, number, len(candidates))
            stager, record = _train(task, candidate, sides, threads, part, label)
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
    stager = Stager.untrained(candidates[best].setup, card.rate, task.manifest.seed)
    stager.start_from(arrays, card.seen)
    if stager.model.has_layers:
        from hypnobench.models.training.devices import resolve

        stager.model.to(resolve(task.device))  # type: ignore[attr-defined]
    return replace(stager, trained_on=card.trained_on), records[best].model_copy(update=whole)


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
