"""Training on one dataset and testing on another, starting from weights, and fewer subjects."""

import json
import shutil
from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnobench import benchmark, datasets
from hypnobench.benchmark.protocol.folds import Protocol
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import Dataset, InputError
from hypnobench.models import Stager

from support.runs import Centroids, predictions, toy_dataset, toy_night, write_folder
from support.tiny_network import Tiny

BRIEFLY = {"passes": 1, "steps": 1}
BLANK = toy_night(0, epochs=5)


class Sized(Tiny):
    def __init__(self, rate, units=2):
        super().__init__(rate)
        self.module.append(type(self.module[-1])(5, units)).append(type(self.module[-1])(units, 5))


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_a_run_across_is_training_on_one_dataset_and_then_testing_on_the_other():
    training = toy_dataset(4, name="ours")
    test = toy_dataset([5, 6, 7], name="theirs").at_rate(20)
    row = benchmark.run(Tiny, training, test_dataset=test, seed=3, results="a").iloc[0]
    benchmark.test(benchmark.train(Tiny, training, seed=3), test, results="b")
    np.testing.assert_array_equal(predictions("a"), predictions("b"))
    assert (row.dataset, row.trained_on, row.subjects, row.epochs) == ("theirs", "ours", 3, 3 * 39)
    [fold] = read_runs("a")[0].manifest.folds
    assert (fold.train, fold.validation) == (("s1", "s2", "s3"), ("s0",))


def test_the_test_datasets_labels_change_no_prediction():
    test = toy_dataset([5, 6])
    relabelled = Dataset.from_nights(replace(n, stages=n.stages[::-1]) for n in test.nights)
    for folder, data in {"a": test, "b": relabelled}.items():
        benchmark.run(Tiny, toy_dataset(3), test_dataset=data, results=folder)
    np.testing.assert_array_equal(predictions("a"), predictions("b"))


def test_each_side_has_its_own_channel_trim_and_name(bench, tmp_path):
    write_folder(tmp_path / "a", toy_dataset(2).nights, channel="C4-M1")
    wakeful = toy_night(5)
    wakeful.stages[:11] = [0] * 10 + [2]
    wakeful.stages[-1] = 2
    write_folder(tmp_path / "b", [wakeful], channel="Fpz-Cz")
    command = ["run", "--model=spectral", "--data=a", "--channel=C4-M1", "--test-data=b", "--json"]
    [row] = json.loads(bench(*command, "--test-wake=1", "--test-name=clinic").out)
    assert (row["trained_on"], row["trained_channel"]) == ("folder", "C4-M1")
    assert (row["dataset"], row["channel"], row["epochs"]) == ("clinic", "Fpz-Cz", 32)
    assert len(datasets.load(**read_runs()[0].load_arguments).nights[0].stages) == 32
    refused = bench(*command, "--test-channel=O1")
    assert refused.code == 1
    assert "The test data:" in refused.err
    assert "--test-channel" in refused.err


def test_simulated_nights_teach_enough_for_real_ones(bench, real_data):
    outcome = bench("run", "--model", "spectral", "--test-data", real_data / "ucd", "--json")
    [row] = json.loads(outcome.out)
    assert (row["epochs"], row["kappa"]) == (1544, pytest.approx(0.65, abs=0.02))
    assert "simulated-training" in row["marks"]
    assert "simulated" not in row["marks"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test_channel": "C3"}, "--test-channel belongs to other data"),
        ({"test_data": "x", "folds": 3}, "has no folds"),
        ({"test_data": "x", "split": "night"}, "has no folds"),
        ({"test_data": "nowhere"}, "The test data: nowhere does not exist"),
        ({"train_subjects": 0}, "--train-subjects 0: give whole numbers from 1"),
        ({"train_subjects": 4}, "Choose from 1 to 3"),
        ({"train_subjects": 2, "split": "epoch"}, "needs folds by subject"),
        ({"init": "w"}, "centroids is no network"),
    ],
)
def test_mistakes_are_refused_before_anything_is_stored(options, message):
    with pytest.raises(InputError, match=message):
        benchmark.run(Centroids, toy_dataset(), **options)
    assert not read_runs()


@pytest.mark.parametrize("jobs", [1, 2])
def test_training_starts_from_the_weights_and_at_their_rate(jobs):
    first = benchmark.train(Tiny, toy_dataset([8, 9]), out="first")
    still = BRIEFLY | {"lr": 1e-9}
    data = toy_dataset(2).at_rate(20)
    benchmark.run(Tiny, data, init="first", changes=still, fold=0, seed=1, jobs=jobs)
    folds = Stager.load(read_runs()[0].folds[0].files.weights, Tiny)
    for tuned in (folds, benchmark.train(Tiny, data, init=first, changes=still, seed=1)):
        assert tuned.rate == 10
        for ours, theirs in zip(tuned.model.parameters(), first.model.parameters(), strict=True):
            np.testing.assert_allclose(ours.detach(), theirs.detach(), atol=1e-6)


def test_a_run_is_known_by_what_its_weights_hold_and_not_by_their_name():
    def run(init):
        benchmark.run(Tiny, toy_dataset(2), init=init, changes=BRIEFLY)
        return len(read_runs())

    benchmark.train(Tiny, toy_dataset([8]), changes=BRIEFLY, out="w")
    shutil.copy("w", "copy")
    assert [run(None), run("w"), run("copy")] == [1, 2, 2]
    benchmark.train(Tiny, toy_dataset([8]), changes=BRIEFLY, out="w", seed=1)
    assert run("w") == 3
    table = benchmark.table()
    assert table.label.nunique() == 3
    assert not table.marks.str.contains("outdated").any()


def test_the_weights_bring_their_settings_and_must_fit():
    benchmark.train(Sized, toy_dataset([8]), changes=BRIEFLY | {"units": 3}, out="w")
    tuned = benchmark.train(Sized, toy_dataset(1), init="w", changes={"steps": 1})
    assert tuned.setup.changes == {"steps": 1, "units": 3}
    with pytest.raises(InputError, match="other layers than the weights"):
        benchmark.train(Sized, toy_dataset(1), init="w", changes={"units": 4})
    with pytest.raises(InputError, match="weights of sized, not of tiny"):
        benchmark.train(Tiny, toy_dataset(1), init=tuned)
    with pytest.raises(InputError, match="do not fit the model tiny"):
        benchmark.train(Tiny, toy_dataset(1), init="w")


@given(st.integers(4, 18), st.integers(0, 3), st.randoms())
def test_fewer_subjects_are_nested_and_leave_the_test_fold_alone(count, fold, random):
    nights = [replace(BLANK, id=f"{s}/{n}", subject=f"s{s}") for s in range(count) for n in "ab"]
    whole = Protocol(folds=4).sides(nights, fold).subjects()
    sizes = range(1, count - len(whole.test) + 1)
    parts = []
    for size in sizes:
        random.shuffle(nights)
        parts.append(Protocol(folds=4, train_subjects=size).sides(nights, fold).subjects())
    for size, part in zip(sizes, parts, strict=True):
        assert part.test == whole.test
        assert len({*part.train, *part.validation} - set(part.test)) == size
        assert len(part.validation) == (ceil(size / 10) if size >= 3 else 0)
    for smaller, larger in pairwise(parts):
        assert set(smaller.train) <= set(larger.train)
        assert set(smaller.validation) <= set(larger.validation)


def test_the_subsets_are_pinned_and_differ_between_folds():
    nights = [replace(BLANK, id=str(number), subject=f"s{number}") for number in range(20)]
    protocol = Protocol(folds=5, train_subjects=2)
    assert [protocol.sides(nights, fold).subjects().train for fold in (0, 1)] == [
        ("s17", "s18"),
        ("s5", "s19"),
    ]


def test_each_number_of_subjects_makes_a_run_of_its_own_group():
    table = benchmark.run(Centroids, toy_dataset(4), train_subjects="1,2")
    assert list(zip(table.train_subjects, table.group, table.subjects, strict=True)) == [
        (1, 1, 4),
        (2, 2, 4),
    ]
    for run in read_runs():
        taught = Stager.load(run.folds[0].files.weights, Centroids).trained_on.subjects
        assert taught == run.manifest.train_subjects
    assert benchmark.plan(Centroids, toy_dataset(4), train_subjects=[2, 3]).finished.tolist() == [
        4,
        0,
    ]
