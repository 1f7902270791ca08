"""Each way in which a test person can have been learnt from, when the data are not folds."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from hypnobench import benchmark, datasets
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import Dataset, InputError
from hypnobench.models import Stager

from support import corpora, layouts
from support.runs import Centroids, renamed, toy_dataset, toy_night, write_folder
from support.serving import night_of
from support.tiny_network import Tiny

OLD_WEIGHTS = Path(__file__).parents[2] / "fixtures/format-1/spectral.safetensors"
BRIEFLY = {"passes": 1, "steps": 1}


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def across(training, test, model=Centroids):
    """The row, who was learnt from, and who was tested."""
    [row] = benchmark.run(model, training, test_dataset=test).to_dict("records")
    [run] = read_runs()
    [fold] = run.manifest.folds
    assert {night.subject for night in run.nights} == set(fold.test)
    assert Stager.load(run.folds[0].files.weights, model).trained_on.subjects == len(fold.train)
    return row, set(fold.train + fold.validation), set(fold.test)


def people(*numbers):
    return {f"s{number}" for number in numbers}


def whom_weights_test(weights, dataset, **options):
    [row] = benchmark.test(weights, dataset, **options).to_dict("records")
    newest = max(read_runs(), key=lambda run: run.asked)
    return row, {night.subject for night in newest.nights}


def test_a_corpus_that_lies_inside_the_test_corpus_is_not_tested():
    row, taught, tested = across(toy_dataset(2, cohort="c"), toy_dataset(5, cohort="c"))
    assert (taught, tested) == (people(0, 1), people(2, 3, 4))
    assert (row["subjects"], row["left_out_subjects"], row["epochs"]) == (3, 2, 3 * 39)
    assert row["marks"] == "trained-elsewhere people-left-out"
    assert "2 subject(s) seen in training, and so not tested (s0, s1)" in row["notes"]


def test_a_test_corpus_that_lies_inside_the_training_corpus_is_not_trained_on():
    row, taught, tested = across(toy_dataset(5, cohort="c"), toy_dataset(2, cohort="c"))
    assert (taught, tested) == (people(2, 3, 4), people(0, 1))
    assert row["marks"] == "trained-elsewhere"
    assert "not trained on (s0, s1)" in row["notes"]


def test_two_visits_share_people_though_no_recording():
    first, second = toy_dataset(6, cohort="c"), toy_dataset([3, 4, 5, 6], [2], cohort="c")
    assert across(first, second)[1:] == (people(0, 1, 2), people(3, 4, 5, 6))


def test_sleep_edf_13_lies_inside_18(tmp_path):
    corpora.write_sleep_edf(tmp_path, "sleep-edf-18", nights=43, epochs=30, rate=10)
    small, large = (datasets.load(f"sleep-edf-{year}", data=tmp_path) for year in (13, 18))
    _, taught, tested = across(small, large, "spectral")
    assert (len(taught), tested) == (20, {"SC420", "SC421"})
    row, tested = whom_weights_test(benchmark.train("spectral", small), large)
    assert (tested, "leak" in row["marks"]) == ({"SC420", "SC421"}, False)


def test_the_visits_of_shhs_share_people(tmp_path):
    for name, nights in {"shhs-1": 5, "shhs-2": 2}.items():
        layouts.write_corpus(name, tmp_path / name, nights=nights, epochs=10)
    first, second = (datasets.load(name, data=tmp_path / name) for name in ("shhs-1", "shhs-2"))
    _, taught, tested = across(first, second)
    assert (len(taught), len(tested), taught & tested) == (3, 2, set())
    assert (
        "leaky-cohort" in whom_weights_test(benchmark.train(Centroids, first), second)[0]["marks"]
    )


def test_the_same_people_on_both_sides_are_refused():
    with pytest.raises(InputError, match="hold the same people"):
        across(toy_dataset(3, cohort="c"), toy_dataset(3, [2], cohort="c"))


def test_a_recording_under_another_name_takes_all_that_persons_nights_with_it():
    copy = [renamed(toy_night(1), "x"), replace(toy_night(1, 2), subject="x")]
    test = Dataset.from_nights([*copy, toy_night(7), toy_night(8)])
    assert across(toy_dataset(3), test)[1:] == (people(0, 1, 2), people(7, 8))


def test_ids_that_two_folders_share_are_marked_unless_the_folders_share_a_name(tmp_path):
    first = write_folder(tmp_path / "a", toy_dataset(3).nights)
    second = write_folder(tmp_path / "b", toy_dataset([2, 3, 4], [2]).nights)
    training = datasets.load(data=first, name="lab")
    apart = benchmark.run(Centroids, training, test_data=second).iloc[0]
    assert (apart.subjects, apart.marks) == (3, "trained-elsewhere shared-ids")
    together = benchmark.run(Centroids, training, test_data=second, test_name="lab").iloc[0]
    assert (together.subjects, together.marks) == (2, "trained-elsewhere people-left-out")


def test_weights_know_their_nights_in_other_files_at_another_rate_and_trim(bench, tmp_path):
    seen, unseen = ([night_of(epochs=90, seed=seed) for seed in seeds] for seeds in ((1, 2), (3,)))
    write_folder(tmp_path / "ours", seen)
    copy = datasets.simulate_night(epochs=90, seed=2, rate=128)
    write_folder(tmp_path / "theirs", [renamed(copy, "patient"), *unseen], channel="EEG")
    assert bench("train", "--model", "spectral", "--data", "ours", "--out", "w").code == 0
    outcome = bench("test", "--weights", "w", "--data", "theirs", "--wake", "2", "--json")
    [row] = json.loads(outcome.out)
    assert (row["subjects"], row["left_out_subjects"]) == (1, 1)
    assert "(patient)" in row["notes"][-1]
    assert "who are not tested" in outcome.err
    refused = bench("test", "--weights", "w", "--data", "ours")
    assert (refused.code, refused.out) == (1, "")
    assert "have seen everyone" in refused.err


def test_weights_know_their_nights_in_another_channel():
    seen, other, third = (night_of(epochs=480, seed=seed) for seed in (1, 2, 3))
    weights = benchmark.train(Centroids, Dataset.from_nights([seen]))
    test = Dataset.from_nights([renamed(seen, "copy", signal=other.signal), third])
    assert whom_weights_test(weights, test)[1] == {third.subject}


def test_validation_nights_count_as_seen():
    weights = benchmark.train(Tiny, toy_dataset(3), changes=BRIEFLY)
    assert weights.trained_on.subjects == 2
    assert whom_weights_test(weights, toy_dataset(4))[1] == people(3)


def test_a_folds_weights_are_tested_on_that_fold_and_give_its_scores():
    dataset = toy_dataset(6, cohort="c")
    fold = benchmark.run(Centroids, dataset, folds=3, fold=1).iloc[0]
    row, tested = whom_weights_test(read_runs()[0].folds[1].files.weights, dataset, model=Centroids)
    assert (tested, row["kappa"]) == (people(1, 4), fold.kappa)
    assert "leak" not in row["marks"]


def test_what_the_first_weights_saw_is_inherited(tmp_path):
    benchmark.train(Tiny, toy_dataset([0, 1], name="first"), changes=BRIEFLY, out="a")
    benchmark.train(Tiny, toy_dataset([2], name="second"), changes=BRIEFLY, init="a", out="b")
    benchmark.run(Tiny, toy_dataset([3, 4], name="third"), changes=BRIEFLY, init="b", fold=0)
    row, tested = whom_weights_test(
        read_runs()[0].folds[0].files.weights, toy_dataset(6), model=Tiny
    )
    assert tested == people(3, 5)
    assert "trained on first, then second, then third" in row["notes"]


@pytest.mark.parametrize("other", [False, True], ids=["cross-validated", "across"])
def test_starting_from_weights_that_saw_a_test_person_leaks(other):
    weights = benchmark.train(Tiny, toy_dataset([1, 9]), changes=BRIEFLY)

    def marks(test):
        sides = {"dataset": toy_dataset([9]), "test_dataset": test} if other else {"dataset": test}
        return benchmark.run(Tiny, **sides, init=weights, changes=BRIEFLY).marks.item()

    assert "leaky-init" in marks(toy_dataset([0, 1]))
    assert "leak" not in marks(toy_dataset([2, 3]))


def test_weights_of_one_visit_may_leak_on_the_next():
    weights = benchmark.train(Centroids, toy_dataset(3, cohort="c"))
    assert "leaky-cohort" in whom_weights_test(weights, toy_dataset(3, [2], cohort="c"))[0]["marks"]
    assert "leak" not in whom_weights_test(weights, toy_dataset(4, [2], cohort="d"))[0]["marks"]


def test_weights_too_old_to_tell_say_so_and_pass_that_on(tmp_path):
    test = Dataset.from_nights([night_of(epochs=40, seed=1)])
    assert "leak-unchecked" in whom_weights_test(OLD_WEIGHTS, test)[0]["marks"]
    stager = Stager.load(OLD_WEIGHTS.with_name("tsinalis.safetensors"))
    other = Dataset.from_nights([night_of(epochs=40, seed=2)])
    benchmark.train("tsinalis", other, init=stager, changes=BRIEFLY, out="tuned")
    assert "leak-unchecked" in whom_weights_test("tuned", test)[0]["marks"]


def test_old_weights_leak_on_the_corpus_that_they_name():
    name = Stager.load(OLD_WEIGHTS).trained_on.dataset
    test = replace(Dataset.from_nights([night_of(epochs=40, seed=1)], name=name), cohort="c")
    assert "leaky-cohort" in whom_weights_test(OLD_WEIGHTS, test)[0]["marks"]
