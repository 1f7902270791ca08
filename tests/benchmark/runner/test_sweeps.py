"""A sweep chooses in each fold on validation subjects, and never on those that it tests."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark
from hypnobench.benchmark.runner.preparing.run_options import RunOptions
from hypnobench.benchmark.runner.preparing.tasks import prepare_work
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import Dataset, InputError
from hypnobench.models import Stager

from support.runs import Centroids, toy_dataset
from support.stored import printed, rows, store_run
from support.tiny_network import Tiny

FITS = []


class Shifted(Centroids):
    """Right only if `shift` is that of the labels. Ctrl-C comes at the fit that `FITS` names."""

    def __init__(self, rate, shift: int = 0):
        super().__init__(rate)
        self.shift = shift

    def fit(self, train, validation, training):
        if FITS and FITS.pop(0) == "stop":
            raise KeyboardInterrupt
        super().fit(train, validation, training)

    def predict(self, epochs):
        return np.roll(super().predict(epochs), self.shift, axis=1)


def test_the_choice_follows_the_validation_subjects_although_the_test_subjects_disagree(tmp_path):
    nights = [
        replace(n, stages=np.where(n.stages < 0, -1, (n.stages + 1) % 5).astype(np.int8))
        if n.subject == "s0"
        else n
        for n in toy_dataset(5).nights
    ]
    data = Dataset.from_nights(nights, name="toy")
    table = benchmark.run(Shifted, data, sweep={"shift": "1,0"}, fold=0, results=tmp_path)
    [run] = read_runs(tmp_path)
    sides, trials = run.manifest.folds[0], run.folds[0].record.sweep
    assert sides.test == ("s0",)
    assert not set(sides.validation) & {*sides.train, *sides.test}
    assert [(t.changes["shift"], t.chosen) for t in trials] == [(0, True), (1, False)]
    assert table["kappa"].item() < 0.1  # shift=1 would have scored well on s0

    [held] = [night for night in nights if night.subject in sides.validation]
    predicted = Stager.load(run.folds[0].files.weights, Shifted).predict(held.signal).argmax(1)
    scored = held.stages >= 0
    assert trials[0].kappa == pytest.approx(
        cohen_kappa_score(held.stages[scored], predicted[scored])
    )
    assert not list(run.path.glob("*candidate*"))


def test_a_sweep_is_one_row_whose_folds_are_those_of_the_chosen_settings(tmp_path):
    data, options = toy_dataset(4), {"recipe": "paper", "fold": 0}
    sweep = {"lr": np.array([1e-9, 0.02]), "main.batch": [4, 8]}
    benchmark.run(Tiny, data, sweep=sweep, results=tmp_path / "swept", **options)
    [row], [swept] = rows(tmp_path / "swept"), read_runs(tmp_path / "swept")
    assert len(row["sweep"]) == 4
    [chosen] = [each for each in row["sweep"] if each["chosen"]]
    assert row["validation"]["kappa"] == max(each["kappa"] for each in row["sweep"])
    assert row["label"] == "tiny (lr=swept 1e-09/0.02, main.batch=swept 4/8)"
    benchmark.run(Tiny, data, changes=chosen["changes"], results=tmp_path / "alone", **options)
    [alone] = read_runs(tmp_path / "alone")
    np.testing.assert_array_equal(swept.nights[0].probabilities, alone.nights[0].probabilities)
    assert [line[-1] for line in printed(tmp_path / "swept")["Validation scores"]].count(
        "1 of 1"
    ) == 1


def test_a_stopped_sweep_says_so_and_keeps_its_finished_candidates(tmp_path, caplog):
    caplog.set_level("INFO", "hypnobench")
    options = {"sweep": {"shift": [0, 1, 2]}, "fold": 0, "results": tmp_path}
    FITS[:] = ["go", "go", "stop", "go", "unused"]
    with pytest.raises(KeyboardInterrupt):
        benchmark.run(Shifted, toy_dataset(4), **options)
    assert "give the same command again" in caplog.text
    benchmark.run(Shifted, toy_dataset(4), **options)
    assert "resumes from its last checkpoint" in caplog.text
    assert FITS.pop() == "unused"
    assert not FITS
    assert len(read_runs(tmp_path)[0].folds[0].record.sweep) == 3


@pytest.mark.parametrize(
    ("subjects", "options", "words"),
    [
        (3, {"sweep": {"shift": "0,1"}}, "3 or more people"),
        (4, {"sweep": {"shift": "1,1"}}, "two different values"),
        (4, {"sweep": {"shift": 1}}, "two different values"),
        (4, {"sweep": {"shift": "1,x"}}, "--sweep shift=x"),
        (4, {"sweep": {"shfit": "0,1"}}, "Did you mean 'shift'"),
        (4, {"sweep": {"shift": "0,1"}, "changes": {"shift": 2}}, "both --set and --sweep"),
    ],
)
def test_mistakes(tmp_path, subjects, options, words):
    with pytest.raises(InputError, match=words):
        benchmark.run(Shifted, toy_dataset(subjects), results=tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_variants_that_were_run_by_hand_get_a_warning_and_their_validation_scores(tmp_path):
    store_run(tmp_path, "other")
    store_run(tmp_path, "net", 0.8)
    assert "selection on the test" not in benchmark.format_table(tmp_path)
    store_run(tmp_path, "net", 0.7, changes={"lr": 0.1})
    for format in ("text", "md", "latex", "csv", "json"):
        assert "selection on the test" in " ".join(
            benchmark.format_table(tmp_path, format=format).split()
        )
    lines = printed(tmp_path, details=False)["Validation scores"]
    assert [line[:2] for line in lines] == [["net", "70.0"], ["net (lr=0.1)", "60.0"]]


def test_a_sweep_is_the_same_run_in_any_order_and_another_if_a_phase_is_held(tmp_path):
    def folder(**options):
        chosen = RunOptions(recipe="paper", results=tmp_path, **options)
        return prepare_work(Tiny, toy_dataset(4), chosen).tasks[0].files.run

    plain = folder(sweep={"lr": "0.1,1e-3"})
    assert plain == folder(sweep={"lr": [0.001, 0.1]})
    assert plain != folder(sweep={"lr": "0.1,1e-3"}, changes={"warm.lr": 0.02})  # its default
