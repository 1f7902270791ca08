"""From what the user asked for to the folds that have to be trained."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from hypnobench.benchmark.protocol.folds import FEWEST_TO_VALIDATE, Protocol, Sides, seed_of_fold
from hypnobench.benchmark.protocol.leaks import subjects_of
from hypnobench.benchmark.runner.preparing.describing import identity_of
from hypnobench.benchmark.runner.preparing.run_options import RunOptions
from hypnobench.benchmark.runner.preparing.sweeps import Sweep, swept_values
from hypnobench.benchmark.runner.preparing.transfer import Material, starting_point
from hypnobench.benchmark.store.files import FoldFiles, run_path
from hypnobench.benchmark.store.manifest import Manifest
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.dataset import Dataset
from hypnobench.models.registry.catalogue import MODELS, ModelLike
from hypnobench.models.registry.fingerprint import Code, code_of
from hypnobench.models.registry.setups import Setup
from hypnobench.models.registry.spelling import spelled
from hypnobench.models.stager import Stager

Models = ModelLike | Sequence[ModelLike]

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """One fold of one run: all that another process needs to train it."""

    sweep: Sweep
    code: Code
    dataset: Dataset
    test: Dataset | None
    """If that is not a fold of `dataset`."""
    protocol: Protocol
    manifest: Manifest
    files: FoldFiles
    device: str
    tensorboard: Path | None = None

    @property
    def setup(self) -> Setup:
        """That of the first candidate, which is the only one unless settings are swept."""
        return self.sweep.candidates[0].setup

    @property
    def seed(self) -> int:
        seed = self.manifest.seed
        return seed_of_fold(seed, self.files.index) if self.manifest.seed_by_fold else seed

    def __str__(self) -> str:
        seed = f" seed {self.manifest.seed}" if self.manifest.seed else ""
        size = f" on {count} subject(s)" if (count := self.manifest.train_subjects) else ""
        return f"{self.setup.name}{size}{seed} fold {self.files.index}"

    def events_folder(self, label: str = "") -> Path | None:
        name = self.files.path(label).name.removesuffix(".")
        return self.tensorboard and self.tensorboard / self.files.run.name / name

    def sides(self) -> Sides:
        test = self.test.nights if self.test else ()
        return self.protocol.sides(self.dataset.nights, self.files.index, test)


class Work(NamedTuple):
    tasks: list[Task]
    init: Stager | None
    """Kept out of the tasks, which find it in their run's folder."""


def prepare_work(models: Models, dataset: Dataset, options: RunOptions) -> Work:
    """Check everything that can be checked before training. No result is written."""
    if options.device not in ("auto", "cpu") and not options.scheduler:
        from hypnobench.models.training.devices import resolve

        resolve(options.device)
    recipe = options.recipe or ("quick" if dataset.simulated else "paper")
    setups, init = _setups(models, recipe, options), None
    if options.init is not None:
        starts = [starting_point(options.init, setup, options.changes) for setup in setups]
        setups, init = [setup for setup, _ in starts], starts[0][1]
    sweeps = [Sweep.of(setup, options.sweep, options.changes) for setup in setups]
    if options.init is not None:  # each candidate must fit the weights too
        for sweep in (sweep for sweep in sweeps if sweep.values):
            for candidate in sweep.candidates:
                starting_point(options.init, candidate.setup, candidate.setup.changes)
    material = Material.gather(dataset, init, options)
    tasks = [
        task
        for setup, sweep in zip(setups, sweeps, strict=True)
        for size in options.training_sizes()
        for task in _tasks(setup, sweep, material, size, options)
    ]
    return Work(tasks, init)


def _tasks(
    setup: Setup, sweep: Sweep, material: Material, size: int | None, options: RunOptions
) -> Iterator[Task]:
    dataset, test = material.training, material.test
    usual_folds = max(min(dataset.folds, len(subjects_of(dataset))), 2)
    protocol = Protocol(
        folds=1 if test else options.folds or usual_folds,
        validates=bool(sweep.values) or setup.model.validates(setup.phases),
        split=options.split,
        select_on=options.select_on,
        train_subjects=size,
    )
    folds = [
        protocol.sides(dataset.nights, fold, test.nights if test else ()).subjects()
        for fold in range(protocol.folds)
    ]
    chosen = options.chosen_folds(protocol.folds)
    shortened = any(candidate.setup.shortened for candidate in sweep.candidates)
    changes, trained = sweep.changes, setup
    if options.select_on == "test":
        selecting = (replace(each, setup=_selecting(each.setup)) for each in sweep.candidates)
        trained, sweep = _selecting(setup), replace(sweep, candidates=tuple(selecting))
    given = [dataset, test] if test else [dataset]
    rated = dataset.at_rate(material.rate or setup.model.needs_rate)
    fed = [rated, *(each.at_rate(rated.nights[0].rate) for each in given[1:])]
    code = code_of(setup.model)
    manifest = Manifest(
        model=setup.name,
        recipe=setup.recipe,
        changes=spelled(changes),
        sweep=sweep.values,
        settings=spelled(setup.settings),
        phases=spelled([asdict(phase) for phase in trained.phases]),
        shortened=shortened,
        seed_by_fold=not test,
        split=options.split,
        select_on=options.select_on,
        unvalidated=protocol.validates and not all(fold.validation for fold in folds),
        train_subjects=size,
        folds=tuple(folds),
        **identity_of(setup.model, given, fed),
        **material.records,
    )
    if manifest.unvalidated and sweep.values:
        raise InputError(
            f"--sweep chooses on validation subjects, so each fold needs {FEWEST_TO_VALIDATE} or "
            "more people besides those that it tests. Add people, or use more --folds."
        )
    if manifest.unvalidated:
        log.warning(f"{setup.name}: too few subjects to validate on, so the last pass is kept.")
    for seed in options.seeds():
        seeded = manifest.model_copy(update={"seed": seed})
        run = run_path(_absolute(options.results), seeded)
        for fold in chosen:
            yield Task(
                sweep=sweep,
                code=code,
                dataset=rated,
                test=test and fed[1],
                protocol=protocol,
                manifest=seeded,
                files=FoldFiles(run, fold),
                device=options.device,
                tensorboard=_absolute(options.tensorboard) if options.tensorboard else None,
            )


def _absolute(path: Path | str) -> Path:
    return Path(path).expanduser().absolute()


def _setups(models: Models, recipe: str, options: RunOptions) -> list[Setup]:
    setups = _unchanged(models, recipe)
    if options.select_on == "test":
        choosing = [
            s
            for s in setups
            if s.phases or s.model.validates(s.phases) or any(map(s.accepts, options.sweep))
        ]
        without = ", ".join(s.name for s in setups if s not in choosing)
        if not choosing:
            raise InputError(f"--select-on test: {without} has no checkpoints to choose among.")
        if without:
            log.warning(f"{without} has no checkpoints to choose among, and is left out.")
        setups = choosing
    for key, value in options.changes.items():
        if not any(setup.accepts(key) for setup in setups):
            # The model with most phases has most settings to suggest.
            fullest = max(setups, key=lambda setup: len(setup.phases))
            Setup.of(fullest.model, recipe, {key: value})
    for key, values in options.sweep.items():
        if not any(setup.accepts(key) for setup in setups):
            swept_values(max(setups, key=lambda setup: len(setup.phases)), key, values)
    changed = []
    for setup in setups:
        own = {key: value for key, value in options.changes.items() if setup.accepts(key)}
        changed.append(replace(Setup.of(setup.model, recipe, own), name=setup.name))
    return changed


def _unchanged(models: Models, recipe: str) -> list[Setup]:
    if isinstance(models, str):
        models = [models] if Path(models).is_file() else [m.strip() for m in models.split(",")]
    elif isinstance(models, PathLike) or not isinstance(models, Sequence):
        models = [models]
    setups: dict[str, Setup] = {}
    for model in dict.fromkeys(models):
        for setup in _all(recipe) if model == "all" else [Setup.of(model, recipe)]:
            if setups.setdefault(setup.name, setup).model is not setup.model:
                raise InputError(f"Two of the models are called {setup.name!r}. Rename one.")
    if not setups:
        raise InputError("No model was given. `bench models` lists them.")
    return list(setups.values())


def _all(recipe: str) -> list[Setup]:
    setups, errors = [], []
    for name in sorted(MODELS.entries):
        try:
            setups.append(Setup.of(name, recipe))
        except InputError as error:
            errors.append((name, error))
    if not setups:
        raise errors[0][1]
    for name, cause in errors:
        log.warning(f"{name} is left out. {cause}")
    return setups


def _selecting(setup: Setup) -> Setup:
    """A recipe that keeps its last pass has to choose one before it can choose on the test fold."""
    if not setup.phases or setup.phases[-1].keep != "last":
        return setup
    return replace(setup, changes=setup.changes | {f"{setup.phases[-1].name}.keep": "mf1"})
