"""Commands that store runs: `bench run`, `bench test` and `bench import`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from hypnobench import datasets
from hypnobench.benchmark.cli.options import (
    RESULTS,
    Changes,
    Data,
    Flags,
    Json,
    Several,
    Trained,
    handed_on,
    with_commas,
)


@Parameter(name="*", group="Other data to test on")
class OtherData(Flags):
    """Where the test side is not a fold of the training data."""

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
    source: Data = Data(),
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
    """
    flags = handed_on(locals(), "model", "dry_run")
    from hypnobench.benchmark.runner import planning
    from hypnobench.benchmark.runner.running import cross_validate
    from hypnobench.benchmark.tables.building import format_runs

    flags |= {name: with_commas(flags[name]) for name in ("fold", "train_subjects")}
    flags["seed"], models = with_commas(seed) or 0, with_commas(model) or ""
    if dry_run:
        planned = planning.plan(models, **flags)
        print(planned.to_json(orient="records") if as_json else planning.as_text(planned, jobs))
        return 0
    runs, failures = cross_validate(models, **flags)
    print(format_runs(runs, "json" if as_json else "text"), end="")
    return 1 if failures else 0


def test(
    *, trained: Trained, source: Data = Data(), results: Path = RESULTS, as_json: Json = False
) -> None:
    """Score trained weights on a dataset, and store that as a run.

    People whom the weights have seen are left out.
    """
    from hypnobench.benchmark.runner.testing import tested_run
    from hypnobench.benchmark.tables.building import format_runs

    stored = tested_run(trained.weights, datasets.load(**vars(source)), trained.model, results)
    print(format_runs([stored], "json" if as_json else "text"), end="")


def import_(
    label: Annotated[str, Parameter(name="NAME")],
    predictions: Path,
    /,
    *,
    source: Data = Data(),
    prediction_codes: str | None = None,
    prediction_column: str | None = None,
    prediction_seconds: float | None = None,
    results: Path = RESULTS,
    as_json: Json = False,
) -> None:
    """Score the predictions of any other code on a dataset, and store that as a run.

    A night or an epoch that has no prediction counts as wrong.
    """
    from hypnobench.benchmark.runner.importing.importer import imported_run
    from hypnobench.benchmark.tables.building import format_runs

    hints = prediction_codes, prediction_column, prediction_seconds
    stored = imported_run(label, predictions, datasets.load(**vars(source)), results, *hints)
    print(format_runs([stored], "json" if as_json else "text"), end="")


COMMANDS = (run, test, import_)
