"""Commands that store runs: `bench run`, `bench test` and `bench import`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from hypnobench import datasets
from hypnobench.benchmark.cli.options import (
    RESULTS,
    Changes,
    Data,
    Json,
    Several,
    parse_changes,
    parse_sweep,
    with_commas,
)


@Parameter(name="*", group="Other data to test on")
@dataclass(frozen=True, kw_only=True)
class OtherData:
    """Where the test side is not a fold of the training data.

    Parameters
    ----------
    test_dataset
        Train on all of the data, and test on this dataset.
    test_data
        The folder that holds its recordings. On its own it means --test-dataset folder.
    test_channel
        By default --channel if the test data has it, and otherwise its own usual channel.
    test_wake
        Like --wake, which is for the training side alone. So are the options below.
    test_name
        Like --name. Two folders of one name are taken to share their subject ids.
    test_stage_codes
        Like --stage-codes.
    test_stage_column
        Like --stage-column.
    test_label_seconds
        Like --label-seconds.
    """

    test_dataset: str | None = None
    test_data: Path | None = None
    test_channel: str | None = None
    test_wake: str | None = None
    test_name: str | None = None
    test_stage_codes: str | None = None
    test_stage_column: str | None = None
    test_label_seconds: float | None = None


def run(
    *,
    model: Several,
    source: Data = Data(),  # noqa: B008
    other: OtherData = OtherData(),
    init: Path | None = None,
    train_subjects: Several | None = None,
    recipe: str | None = None,
    changes: Changes = None,
    sweep: list[str] | None = None,
    folds: int | None = None,
    fold: Several | None = None,
    seed: Several | None = None,
    split: Literal["subject", "night", "epoch"] = "subject",
    select_on: Literal["validation", "test"] = "validation",
    device: str = "auto",
    jobs: int = 1,
    threads: int | None = None,
    scheduler: str | None = None,
    results: Path = RESULTS,
    tensorboard: Path | None = None,
    dry_run: bool = False,
    as_json: Json = False,
) -> int:
    """Cross-validate models, or test them on other data. Store and score their predictions.

    Finished folds are never repeated, and an unfinished one resumes from its last checkpoint.

    Parameters
    ----------
    model
        Names or FILE.py, separated by commas, or all.
    init
        Weights of the same network to start from, as a file or a name.
    train_subjects
        Give each fold only this many people to learn from. Several (2,4,8) make a learning curve.
    recipe
        paper, quick or common. By default quick on simulated data and paper on real data.
    changes
        KEY=VALUE: a setting of a model or its recipe, for every model that has it.
    sweep
        KEY=A,B: train with each value, and keep the best on each fold's validation subjects.
    folds
        How many folds. By default the dataset's own number.
    fold
        Train only this fold, or these (0,1). Folds count from 0.
    seed
        One seed or several (0,1,2). Each makes a run. By default 0.
    split
        What is kept apart. night and epoch leak, and are marked in every table.
    select_on
        Where the checkpoint is chosen. test leaks, and is marked in every table.
    device
        auto, cpu, cuda or mps.
    jobs
        How many folds to train at once, spread over the GPUs if there are any.
    threads
        Threads for each fold. By default the free cores divided by --jobs, and 1 on Dask.
    scheduler
        The address of a Dask scheduler whose workers train the folds.
    results
        The folder of stored runs.
    tensorboard
        A folder to write the training curves to as they grow, for TensorBoard.
    dry_run
        Print the plan, with time and disk measured on a few steps, and store nothing.
    as_json
        Print JSON.
    """
    from hypnobench.benchmark.running import planning
    from hypnobench.benchmark.running.run_options import Options
    from hypnobench.benchmark.running.runner import cross_validate
    from hypnobench.benchmark.tables.building import format_runs

    options = Options(
        recipe=recipe,
        changes=parse_changes(changes),
        sweep=parse_sweep(sweep),
        folds=folds,
        fold=with_commas(fold),
        seed=with_commas(seed) or 0,
        split=split,
        select_on=select_on,
        device=device,
        jobs=jobs,
        threads=threads,
        scheduler=scheduler,
        results=results,
        tensorboard=tensorboard,
        init=init,
        train_subjects=with_commas(train_subjects),
        **vars(other),
    )
    models, dataset = with_commas(model) or "", datasets.load(**vars(source))
    if dry_run:
        planned = planning.plan(models, dataset, **vars(options))
        print(planned.to_json(orient="records") if as_json else planning.as_text(planned, jobs))
        return 0
    runs, failures = cross_validate(models, dataset, options)
    print(format_runs(runs, "json" if as_json else "text"), end="")
    return 1 if failures else 0


def test(
    *,
    weights: Path,
    source: Data = Data(),  # noqa: B008
    model: str | None = None,
    results: Path = RESULTS,
    as_json: Json = False,
) -> None:
    """Score trained weights on a dataset, and store that as a run.

    People whom the weights have seen are left out.

    Parameters
    ----------
    weights
        A file from `bench train`, a fold's from a run, or a name like yasa.
    model
        FILE.py, if the weights are of a model that is not installed.
    results
        The folder of stored runs.
    as_json
        Print JSON.
    """
    from hypnobench.benchmark.outside.testing import tested_run
    from hypnobench.benchmark.tables.building import format_runs

    stored = tested_run(weights, datasets.load(**vars(source)), model, results)
    print(format_runs([stored], "json" if as_json else "text"), end="")


def import_(
    label: Annotated[str, Parameter(name="NAME")],
    predictions: Path,
    /,
    *,
    source: Data = Data(),  # noqa: B008
    prediction_codes: str | None = None,
    prediction_column: str | None = None,
    prediction_seconds: float | None = None,
    results: Path = RESULTS,
    as_json: Json = False,
) -> None:
    """Score the predictions of any other code on a dataset, and store that as a run.

    A night or an epoch that has no prediction counts as wrong.

    Parameters
    ----------
    label
        What to call the model in tables.
    predictions
        A folder with a file for each night, named after it: a hypnogram, or five probabilities for
        each epoch.
    prediction_codes
        Like --stage-codes, for the predictions. By default 0=W,1=N1,2=N2,3=N3,4=REM.
    prediction_column
        Like --stage-column, for the predictions.
    prediction_seconds
        Like --label-seconds, for the predictions.
    results
        The folder of stored runs.
    as_json
        Print JSON.
    """
    from hypnobench.benchmark.outside.importing import imported_run
    from hypnobench.benchmark.tables.building import format_runs

    hints = prediction_codes, prediction_column, prediction_seconds
    stored = imported_run(label, predictions, datasets.load(**vars(source)), results, *hints)
    print(format_runs([stored], "json" if as_json else "text"), end="")


COMMANDS = (run, test, import_)
