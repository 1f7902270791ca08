"""Rows that were trained elsewhere or not at all, and the scorers beside them."""

import json
import re
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score, f1_score

from hypnobench import benchmark
from hypnobench.benchmark.reports import comparisons, costs, generalisation
from hypnobench.benchmark.store.files import read_run, read_runs, run_path
from hypnobench.benchmark.tables.matrices import matrices_of
from hypnobench.benchmark.tables.viewing import read_sections
from hypnobench.datasets import Dataset

from support.runs import Centroids, toy_dataset
from support.stored import labels, printed, rows, store_run

FIXTURE = Path(__file__).parents[2] / "fixtures/across"
CLINIC = {"name": "clinic", "channel": "C3", "fingerprint": "f2"}
LAB = {"name": "lab", "channel": "C4", "fingerprint": "f1"}
WEIGHTS = {"folds": 1, "weights": {"name": "w", "digest": "d1", "datasets": ["clinic"]}}
IMPORTED = {"folds": 1, "recipe": "", "imported": {"probabilities": True}}


def kappas(run):
    nights = read_run(run).nights
    subjects = sorted({night.subject for night in nights})
    return [cohen_kappa_score(*labels([n for n in nights if n.subject == s])) for s in subjects]


def against(results):
    return {row["model"]: sorted(test["against"] for test in row["tests"]) for row in rows(results)}


def test_two_fixed_models_get_the_paired_t_test_and_the_same_interval(tmp_path):
    first = store_run(tmp_path, "a", 0.8, **WEIGHTS)
    second = store_run(tmp_path, "b", 0.78, **IMPORTED)
    expected = stats.ttest_rel(kappas(first), kappas(second))
    [[test]] = [row["tests"] for row in rows(tmp_path) if row["model"] == "a"]
    assert test["p"] == pytest.approx(expected.pvalue)
    assert test["interval"] == pytest.approx(expected.confidence_interval())
    store_run(tmp_path / "again", "a", 0.8, **IMPORTED)
    assert len({str(row["interval"]) for row in rows(tmp_path) if row["model"] == "a"}) == 1
    assert "One seed" not in benchmark.format_table(tmp_path)


def test_the_noise_of_a_seed_is_assumed_only_where_all_folds_shared_it(tmp_path):
    def reach(name, **fields):
        store_run(tmp_path / name, "a", 0.8, **IMPORTED)
        store_run(tmp_path / name, "b", 0.7, **fields)
        low, high = rows(tmp_path / name)[0]["tests"][0]["interval"]
        return (high - low) / 2

    subjects = (reach("fixed", **WEIGHTS) / stats.t.ppf(0.975, 7)) ** 2
    variance = subjects + 0.05**2
    expected = stats.t.ppf(0.975, 7 * (variance / subjects) ** 2) * variance**0.5
    assert reach("one seed for all folds") == pytest.approx(expected)
    assert reach("own seeds", seed_by_fold=True) == pytest.approx(reach("fixed", **WEIGHTS))
    assert reach("across", folds=1, trained_on=CLINIC) == pytest.approx(reach("fixed", **WEIGHTS))


def test_rows_that_sat_the_same_test_are_paired_but_not_ranked(tmp_path):
    store_run(tmp_path, "ours", 0.7)
    store_run(tmp_path, "import", 0.9, **IMPORTED)
    store_run(tmp_path, "across", 0.6, folds=1, trained_on=CLINIC)
    store_run(tmp_path, "shortcut", 0.9, split="epoch")
    store_run(tmp_path, "leaky", 0.9, overlap={"same_cohort": True}, **WEIGHTS)
    store_run(tmp_path, "fewer", 0.9, subjects=7, overlap={"not_tested": ["s07"]}, **WEIGHTS)
    store_run(tmp_path, "unfinished", 0.9, finished=7)
    assert against(tmp_path) == {
        "ours": ["across", "import"],
        "import": ["across", "ours"],
        "across": ["import", "ours"],
        **{name: [] for name in ("shortcut", "leaky", "fewer", "unfinished")},
    }
    assert not any(row["best"] for row in rows(tmp_path))
    assert len(printed(tmp_path)["Paired tests"]) == 3


def test_rows_are_ranked_only_with_those_of_the_same_training_data(tmp_path):
    for model, school in {"a": CLINIC, "b": CLINIC, "c": CLINIC | {"fingerprint": "f3"}}.items():
        store_run(tmp_path, model, 0.6 + 0.1 * "abc".index(model), folds=1, trained_on=school)
    assert [row["model"] for row in rows(tmp_path) if row["best"]] == ["b"]
    assert "trained on clinic, C3 (data f3)" in benchmark.format_table(tmp_path)


def test_the_matrix_has_each_score_in_its_place(tmp_path):
    store_run(tmp_path, "m", 0.9)
    store_run(tmp_path, "m", 0.8, data=CLINIC)
    store_run(tmp_path, "m", 0.5, folds=1, trained_on=CLINIC | {"missing": ["x"]})
    store_run(tmp_path, "m", 0.99, split="epoch")
    store_run(tmp_path, "m", 0.3, folds=1, trained_on=LAB, data=CLINIC, train_subjects=2)
    store_run(tmp_path, "stays at home", 0.9)
    kappa = {
        (row["trained_on"], row["dataset"]): f"{row['kappa']:.3f}"
        for row in rows(tmp_path)
        if row["model"] == "m" and "leaky-epoch-split" not in row["marks"]
    }
    expected = [
        ["clinic, C3", f"({kappa['clinic', 'clinic']})", f"{kappa['clinic', 'lab']} [1]"],
        ["lab, C4", "-", f"({kappa['lab', 'lab']})"],
    ]
    assert printed(tmp_path)["Train by test"] == expected
    [matrix] = matrices_of(read_sections(tmp_path))
    axes = generalisation.train_by_test(matrix).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["clinic, C3", "lab, C4"]
    assert f"{axes.images[0].get_array()[0, 1]:.3f}" == kappa["clinic", "lab"]


def test_a_learning_curve_ends_at_the_run_on_everyone(tmp_path):
    for options in ({"train_subjects": [2, 1]}, {}, {"changes": {"sharpness": 1}}):
        benchmark.run(Centroids, toy_dataset(6), folds=3, results=tmp_path, **options)
    table = benchmark.table(tmp_path).query("changes == ''").sort_values("train_subjects")
    [section] = read_sections(tmp_path)
    [line] = generalisation.learning_curves(section).axes[0].lines
    assert line.get_xdata().tolist() == [1, 2, 4]
    assert line.get_ydata().tolist() == table.kappa.tolist()


def second_opinion(night):
    other = np.where(np.arange(len(night.stages)) % 7, night.stages, 1)
    return np.array([night.stages, np.where(night.stages < 0, -1, other)], np.int8)


def test_the_ceiling_comes_from_what_the_run_stores(tmp_path):
    first, *others = toy_dataset(4).nights
    scored = [replace(night, scorers=second_opinion(night)) for night in others]
    benchmark.run(Centroids, Dataset.from_nights([first, *scored]), folds=2, results=tmp_path)
    [row], [run] = rows(tmp_path), read_runs(tmp_path)
    one, two = (each[each >= 0] for each in np.hstack([night.scorers for night in scored]))
    assert (row["scorers"]["count"], row["scorers"]["nights"]) == (2, 3)
    assert row["scorers"]["kappa"] == pytest.approx(cohen_kappa_score(one, two))
    assert row["scorers"]["mf1"] == pytest.approx(f1_score(one, two, average="macro"))
    humans, model = printed(tmp_path)["Beside the human scorers"]
    assert (humans[0], humans[4]) == ("the 2 scorers", f"{cohen_kappa_score(one, two):.3f}")
    assert model[4] == f"{cohen_kappa_score(*labels(run.nights[1:])):.3f}"
    assert benchmark.table(tmp_path).scorers_kappa.item() == row["scorers"]["kappa"]
    [section] = read_sections(tmp_path)
    drawn = comparisons.subject_scores(section.groups[0].names).axes[2].lines[-1]
    assert drawn.get_xdata()[0] == row["scorers"]["kappa"]


def test_weighted_f1_is_a_mean_over_nights_and_seeds(tmp_path):
    def unanimous(night):
        return np.array([night.stages] * 3)

    runs = [store_run(tmp_path, "m", seed=seed, subjects=2, scorers=unanimous) for seed in (0, 1)]
    nights = [night for run in runs for night in read_run(run).nights]
    expected = np.mean([f1_score(*labels([night]), average="weighted") for night in nights])
    [row] = rows(tmp_path)
    assert (row["weighted_f1"], row["scorers"]["weighted_f1"]) == (pytest.approx(expected), 1)


def test_the_report_shows_them_all(tmp_path, monkeypatch):
    monkeypatch.setattr("hypnobench.benchmark.reports.nights.hypnograms", lambda run: None)
    few = {"Calibration": comparisons.reliability, "Cost": costs.score_against_cost}
    monkeypatch.setattr("hypnobench.benchmark.reports.page.COMPARISONS", few)
    page = benchmark.report(FIXTURE, out=tmp_path).read_text("utf-8")
    for title in ("Train by test: ", "Learning curves", "Beside the human scorers"):
        assert title in page


def test_stored_runs_of_each_kind_open_whole_and_keep_their_keys():
    assert all(run_path(FIXTURE, run.manifest) == run.path for run in read_runs(FIXTURE))
    expected = json.loads((FIXTURE / "expected.json").read_text())
    order = itemgetter("confusion", "marks")
    ours, theirs = sorted(rows(FIXTURE), key=order), sorted(expected, key=order)
    for row, stored in zip(ours, theirs, strict=True):
        assert row["scorers"] == pytest.approx(stored.pop("scorers"))
        for key in ("marks", "notes"):  # that release did not look for failed folds
            row[key] = [each for each in row[key] if not re.search("learnt.nothing", each)]
        assert {key: row[key] for key in stored} == stored
