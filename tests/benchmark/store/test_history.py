"""Which runs are the same, and which are outdated."""

import json
import shutil
import sys

import pytest

from hypnobench.benchmark import format_table, run
from hypnobench.benchmark.runner.preparing import describing
from hypnobench.benchmark.store.files import read_runs

from support.runs import Centroids, toy_dataset
from support.stored import printed, rows, store_run

MINE = """
from support.runs import Centroids

class Mine(Centroids):
    def features(self, epochs):
        return super().features(epochs) * {}
"""


@pytest.fixture
def edit_and_run(tmp_path, monkeypatch):
    """Gives each row's marks, by the gain in its kept source."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    results = tmp_path / "runs"

    def gain_of(row):
        return (results / row["runs"][0]["name"] / "source/mine.py").read_text().split()[-1]

    def call(gain, **options):
        (tmp_path / "mine.py").write_text(MINE.format(gain))
        run([tmp_path / "mine.py", Centroids], toy_dataset(), results=results, **options)
        assert not any("outdated" in r["marks"] for r in rows(results) if r["model"] != "mine")
        return {gain_of(row): row["marks"] for row in rows(results) if row["model"] == "mine"}

    return call


def test_the_code_that_was_asked_for_last_is_the_current_one(edit_and_run, tmp_path):
    assert edit_and_run(1) == {"1": []}
    manifests = {path: path.read_bytes() for path in tmp_path.rglob("manifest.json")}
    assert edit_and_run(2) == {"1": ["outdated"], "2": []}
    assert edit_and_run(1) == {"1": [], "2": ["outdated"]}
    assert all(path.read_bytes() == text for path, text in manifests.items())


def test_it_says_why_a_command_trains_again(edit_and_run, caplog):
    caplog.set_level("INFO")
    for gain in (1, 2, 1):
        edit_and_run(gain, fold=0)
    assert caplog.text.count("run before") == caplog.text.count("mine was run before") == 1


def test_an_edit_that_crashes_outdates_nothing(edit_and_run):
    edit_and_run(1)
    assert edit_and_run("oops") == {"1": [], "oops": ["incomplete-run"]}
    assert edit_and_run(1) == {"1": [], "oops": ["incomplete-run", "outdated"]}


def test_trying_an_edit_on_one_fold_outdates_nothing(edit_and_run):
    edit_and_run(1)
    assert edit_and_run(2, fold=0) == {"1": [], "2": ["incomplete-run"]}


def test_the_kept_source_is_the_same_model_again(edit_and_run, tmp_path):
    edit_and_run(1)
    [kept] = tmp_path.glob("runs/*/source/mine.py")
    edit_and_run(2)
    run(kept, toy_dataset(), seed=[0, 1], results=tmp_path / "runs")
    seeds = [(r["seeds"], r["marks"]) for r in rows(tmp_path / "runs") if r["model"] == "mine"]
    assert seeds == [([0, 1], []), ([0], ["outdated"])]


def test_a_new_version_of_the_shared_code_trains_again(tmp_path, monkeypatch):
    def again():
        run(Centroids, toy_dataset(), fold=0, results=tmp_path)
        return sorted("outdated" in row["marks"] for row in rows(tmp_path))

    assert again() == again() == [False]
    monkeypatch.setattr(describing, "SHARED_CODE", describing.SHARED_CODE + 1)
    assert again() == [False, True]
    assert printed(tmp_path)["What the edits changed"][0][:2] == ["centroids", "shared code"]


def test_a_worker_with_another_version_of_the_shared_code_trains_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(describing, "SHARED_CODE", describing.SHARED_CODE + 1)
    run(Centroids, toy_dataset(), fold=0, jobs=2, results=tmp_path)
    assert "other code in hypnobench" in read_runs(tmp_path)[0].failed[0]


@pytest.mark.parametrize(
    "other",
    [
        {"recipe": "quick"},
        {"changes": {"lr": 1}},
        {"split": "night"},
        {"folds": 4},
        {"data": {"fingerprint": "f2"}},
        {"finished": 0},
    ],
)
def test_only_the_same_experiment_outdates_a_run(tmp_path, other):
    store_run(tmp_path, "m", code="old")
    store_run(tmp_path, "m", code="new", **other)
    assert not any("outdated" in row["marks"] for row in rows(tmp_path))


def test_two_peoples_models_of_one_name_are_compared_and_neither_is_outdated(tmp_path):
    store_run(tmp_path / "ann", "m", code="hers")
    store_run(tmp_path / "bob", "m", code="his")
    assert [(row["marks"], len(row["tests"])) for row in rows(tmp_path)] == [([], 1)] * 2


def test_every_earlier_version_is_set_against_the_current_one(tmp_path):
    for code, accuracy in {"first": 0.6, "second": 0.9, "third": 0.7}.items():
        store_run(tmp_path / "ours", "m", accuracy, code=code)
    store_run(tmp_path / "theirs", "m", 0.5, code="unrelated")
    current, _, *earlier = rows(tmp_path)
    gains = [row["edit"]["gain"]["kappa"] for row in earlier]
    assert gains == pytest.approx([current["kappa"] - row["kappa"] for row in earlier])
    assert len(gains) == 2
    assert not any(row["best"] or row["tests"] for row in earlier)


def test_folds_of_one_run_in_several_folders_are_joined(tmp_path):
    store_run(tmp_path / "whole", "m")
    for node, folds in enumerate(([0, 1, 2], [2, 3, 7], [4, 5, 6])):
        store_run(tmp_path / f"parts/node{node}", "m", finished=folds)
    assert rows(tmp_path / "parts") == rows(tmp_path / "whole") == rows(tmp_path)


def test_two_results_of_one_key_are_both_shown_and_never_mixed(tmp_path):
    for folder, accuracy in {"cpu": 0.6, "gpu": 0.8}.items():
        for seed in (0, 1):
            store_run(tmp_path / folder, "m", accuracy, seed=seed)
    shutil.copytree(tmp_path / "gpu", tmp_path / "kept")
    found = {row["label"]: (row["seeds"], row["kappa"]) for row in rows(tmp_path)}
    assert found == {
        f"m (in {folder})": ([0, 1], rows(tmp_path / folder)[0]["kappa"])
        for folder in ("cpu", "gpu")
    }
    assert str(tmp_path) not in format_table(tmp_path)


def test_a_renamed_result_beside_its_repetition_is_not_another_seed(tmp_path):
    store_run(tmp_path, "m", 0.6).rename(tmp_path / "first-try")
    store_run(tmp_path, "m", 0.8)
    assert [row["seeds"] for row in rows(tmp_path)] == [[0], [0]]
    assert rows(tmp_path)[1]["label"] == "m (in first-try)"


def test_a_run_of_format_1_is_outdated_only_once_it_is_run_again(tmp_path):
    store_run(tmp_path, "m", format=1, settings={"denoise": False})
    store_run(tmp_path, "other", shared_code={"loop": "2"})
    assert not any(row["marks"] for row in rows(tmp_path))
    store_run(tmp_path, "m", settings={"denoise": False, "new": 1}, shared_code={"loop": "2"})
    assert [row["marks"] for row in rows(tmp_path)] == [[], [], ["outdated"]]


@pytest.mark.parametrize("content", ["", "[]", '"soon"', '"2030-01-01T00:00:00"'])
def test_a_damaged_note_of_the_last_request_is_ignored(tmp_path, content):
    (store_run(tmp_path, "m") / "asked.json").write_text(content)
    [stored] = read_runs(tmp_path)
    assert stored.asked == stored.manifest.created


def test_a_manifest_names_no_path(edit_and_run, tmp_path):
    edit_and_run(1)
    for path in tmp_path.rglob("manifest.json"):
        assert "/" not in json.dumps(json.loads(path.read_text()))
