from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hypnobench.benchmark import run
from hypnobench.benchmark.protocol.folds import Protocol, hold_out
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import Dataset, InputError

from support.runs import Centroids, toy_dataset, toy_night
from support.tiny_network import Tiny

BLANK = toy_night(0, epochs=5)


def nights_of(counts):
    return [
        replace(BLANK, id=f"{subject}/{n}", subject=subject)
        for subject, count in counts.items()
        for n in range(count)
    ]


@settings(max_examples=25)
@given(
    st.dictionaries(st.text(min_size=1, max_size=4), st.integers(1, 3), min_size=2, max_size=25),
    st.data(),
)
def test_no_subject_is_on_two_sides_and_each_night_is_tested_once(counts, data):
    nights = nights_of(counts)
    shuffled = data.draw(st.permutations(nights))
    protocol = Protocol(folds=data.draw(st.integers(2, len(counts))))
    tested = []
    for fold in range(protocol.folds):
        sides = protocol.sides(nights, fold)
        train, validation, test = ({night.subject for night in side} for side in sides)
        assert train and test
        assert not (train & test or validation & test or train & validation)
        assert sum(map(len, sides)) == len(nights)
        assert bool(validation) == (len(counts) - len(test) >= 3)
        assert protocol.sides(shuffled, fold) == sides
        tested += [night.id for night in sides.test]
    assert sorted(tested) == sorted(night.id for night in nights)


def test_folds_are_pinned_and_do_not_hold_consecutive_ids():
    nights = nights_of({f"s{number}": 1 for number in range(20)})
    fold = Protocol(folds=5).sides(nights, 1).subjects()
    assert fold.test == ("s1", "s6", "s11", "s16")
    assert fold.validation == ("s2", "s12")
    assert [night.subject for night in hold_out(nights)[1]] == ["s0", "s10"]


def test_a_model_that_does_not_validate_trains_on_everyone_else():
    sides = Protocol(folds=4, validates=False).sides(nights_of(dict.fromkeys("abcd", 1)), 0)
    assert sides.subjects().train == ("b", "c", "d")


@pytest.mark.parametrize("model", [Tiny, Centroids])
@pytest.mark.parametrize("split", ["subject", "night", "epoch"])
def test_changing_test_labels_changes_no_prediction(tmp_path, model, split):
    dataset = toy_dataset(4, nights=2)
    tested = {n.id: n for n in Protocol(folds=4, split=split).sides(dataset.nights, 0).test}

    def relabelled(night):
        own = tested[night.id].stages >= 0 if night.id in tested else False
        return replace(night, stages=np.where(own, (night.stages + 2) % 5, night.stages))

    other = Dataset.from_nights(map(relabelled, dataset.nights), name="toy")
    for data in (dataset, other):
        run(model, data, fold=0, split=split, results=tmp_path)
    first, second = (stored.nights for stored in read_runs(tmp_path))
    for ours, theirs in zip(first, second, strict=True):
        assert not np.array_equal(ours.stages, theirs.stages)
        np.testing.assert_array_equal(ours.probabilities, theirs.probabilities)


@pytest.mark.parametrize("split", ["subject", "night", "epoch"])
def test_every_scored_epoch_is_tested_once_and_in_its_place(tmp_path, split):
    dataset = toy_dataset(3, nights=2)
    run(Centroids, dataset, split=split, results=tmp_path)
    [stored] = read_runs(tmp_path)
    assert stored.manifest.split == split
    assert sum((n.stages >= 0).sum() for f in stored.folds.values() for n in f.nights) == 6 * 39
    for ours, night in zip(stored.nights, dataset.nights, strict=True):
        np.testing.assert_array_equal(ours.stages, night.stages)
        np.testing.assert_allclose(ours.probabilities.sum(axis=1), 1, atol=2e-3)
    shared = set(stored.manifest.folds[0].train) & set(stored.manifest.folds[0].test)
    assert bool(shared) == (split != "subject")


def test_the_epoch_split_shows_each_label_to_one_side():
    night = toy_night(0, epochs=200)
    sides = Protocol(folds=5, split="epoch").sides([night], 2)
    shown = np.array([side[0].stages >= 0 for side in sides])
    np.testing.assert_array_equal(shown.sum(axis=0), night.stages >= 0)
    np.testing.assert_allclose(shown.sum(axis=1), [144, 16, 40], atol=1)


def test_selecting_on_test_keeps_the_pass_that_scores_best_there(tmp_path):
    changes = {"keep": "last", "kernels": "float32"}
    table = run(Tiny, toy_dataset(), fold=0, select_on="test", changes=changes, results=tmp_path)
    [stored] = read_runs(tmp_path)
    scores = [row["mf1"] for row in stored.folds[0].record.history if row["phase"] == "main"]
    assert table["mf1"].item() == pytest.approx(max(scores))
    assert (stored.manifest.select_on, stored.manifest.changes) == ("test", changes)


def test_selecting_on_test_needs_checkpoints(tmp_path):
    with pytest.raises(InputError, match="centroids has no checkpoints"):
        run(Centroids, toy_dataset(), select_on="test", results=tmp_path)


def test_with_too_few_subjects_the_last_pass_is_kept_and_that_is_said(tmp_path, caplog):
    run(Tiny, toy_dataset(2), fold=0, results=tmp_path)
    [stored] = read_runs(tmp_path)
    assert stored.manifest.unvalidated
    assert stored.folds[0].record.history[-1]["kept"]
    assert "too few subjects" in caplog.text
