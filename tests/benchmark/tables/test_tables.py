import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark
from hypnobench.benchmark.store.files import FoldFiles, read_run, write_text
from hypnobench.benchmark.tables.building import format_table

from support.stored import DEPARTURES, rows, store_run

FORMATS = ("text", "md", "csv", "latex", "json")
SLEEP_EDF = {"name": "sleep-edf-13", "channel": "Fpz-Cz", "wake": 30}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Two honest runs, and a better-scoring one for each way to depart from the protocol."""
    results = tmp_path_factory.mktemp("mixed")
    store_run(results, "strong", 0.8)
    store_run(results, "weak", 0.6)
    for number, fields in enumerate(DEPARTURES.values()):
        store_run(results, f"other{number}x", 0.92, **fields)
    return results


def test_only_comparable_runs_are_ranked_or_tested(mixed):
    strong, weak, *others = rows(mixed)
    assert (strong["model"], strong["marks"], len(strong["best"])) == ("strong", [], 8)
    assert [(test["against"], test["verdict"]) for test in strong["tests"]] == [("weak", "differ")]
    assert (weak["best"], weak["tests"][0]["effect_size"]) == ([], -1)
    assert sorted(row["marks"] for row in others) == sorted([mark] for mark in DEPARTURES)
    assert all(row["acc"] > strong["acc"] and not row["best"] + row["tests"] for row in others)


@pytest.mark.parametrize(("format", "best"), [("text", "*"), ("md", "**"), ("latex", "textbf")])
def test_every_table_shows_a_marked_run_under_its_mark(mixed, format, best):
    heading, seen = "", set()
    for line in format_table(mixed, format=format, details=True).splitlines():
        heading = line if "recipe, 8 folds" in line else heading
        for number, mark in enumerate(DEPARTURES):
            if line.lstrip("| ").startswith(f"other{number}x "):
                assert mark in heading
                assert best not in line
                seen.add(mark)
        if line.lstrip("| ").startswith("strong") and "1,904" in line:
            assert best in line
    assert seen == set(DEPARTURES)


def test_csv_and_the_frame_are_marked(mixed):
    csv = pd.read_csv(io.StringIO(format_table(mixed, format="csv")), keep_default_na=False)
    for frame in (csv, benchmark.table(mixed)):
        assert set(frame.marks) == {"", *DEPARTURES}
        assert list(frame.model[frame.best != ""]) == ["strong"]


@pytest.mark.parametrize(
    "apart",
    [
        {"data": {"fingerprint": "other nights"}},
        {"changes": {"tune.passes": 1}},
        {"recipe": "paper"},
        {"subjects": 7},
    ],
)
def test_shortened_runs_are_ranked_only_on_the_same_data_and_budget(tmp_path, apart):
    quick = {"recipe": "quick", "shortened": True}
    store_run(tmp_path, "a", 0.6, **quick)
    store_run(tmp_path, "b", 0.7, **quick)
    store_run(tmp_path, "c", 0.9, **quick | apart)
    assert [row["model"] for row in rows(tmp_path) if row["best"]] == ["b"]


def test_runs_of_code_that_was_since_edited_are_not_ranked_or_pooled(tmp_path):
    store_run(tmp_path, "mine", 0.9, code="old", seed=0)
    store_run(tmp_path, "mine", 0.7, code="new", seed=1)
    assert [(r["seeds"], r["marks"]) for r in rows(tmp_path)] == [([1], []), ([0], ["outdated"])]


def test_seeds_are_averaged_with_their_spread(tmp_path):
    kappas = []
    for seed in range(3):
        nights = read_run(store_run(tmp_path, "m", 0.6 + seed / 10, seed=seed)).nights
        truth, predicted = np.concatenate([[n.stages, n.predicted] for n in nights], axis=1)
        kappas.append(cohen_kappa_score(truth[truth >= 0], predicted[truth >= 0]))
    [row] = rows(tmp_path)
    assert [run["kappa"] for run in row["runs"]] == pytest.approx(kappas)
    assert row["kappa"] == pytest.approx(np.mean(kappas))
    assert row["seed_sd"]["kappa"] == pytest.approx(np.std(kappas, ddof=1))
    assert np.sum(row["confusion"]) == pytest.approx(row["epochs"]) == 16 * 119
    assert (row["subjects"], row["nights"]) == (8, 16)


def test_a_copied_run_is_not_another_seed(tmp_path):
    shutil.copytree(store_run(tmp_path / "here", "m"), tmp_path / "there")
    assert [row["seeds"] for row in rows(tmp_path)] == [[0]]


def test_intervals_do_not_depend_on_the_other_runs(mixed, tmp_path):
    store_run(tmp_path, "weak", 0.6)
    assert rows(tmp_path)[0]["interval"] == rows(mixed)[1]["interval"]


@pytest.mark.parametrize("format", FORMATS)
def test_the_table_says_what_is_missing(tmp_path, format):
    run = store_run(tmp_path, "m", finished=0)
    write_text(FoldFiles(run, 1).failure, "the loss diverged")
    text = format_table(tmp_path, format=format, details=True)
    assert "8 of 8 folds missing (0-7)" in text
    assert "fold 1 failed: the loss diverged" in text


@pytest.mark.parametrize("mark", ["leaky-night-split", "leaky-epoch-split", "leaky-test-selection"])
def test_a_shortcut_is_shown_beside_its_own_honest_run(tmp_path, mark):
    store_run(tmp_path, "m", 0.9, **DEPARTURES[mark])
    store_run(tmp_path, "m", 0.5, changes={"lr": 1})
    store_run(tmp_path, "other", 0.5)
    assert rows(tmp_path)[-1]["shortcut"] is None
    store_run(tmp_path, "m", 0.7)
    honest, *_, taken = rows(tmp_path)
    gain = taken["kappa"] - honest["kappa"]
    low, high = taken["shortcut"]["interval"]["kappa"]
    assert 0 < low < taken["shortcut"]["gain"]["kappa"] == pytest.approx(gain)
    assert gain < high
    assert f"{gain:+.3f}" in format_table(tmp_path).partition("shortcuts are worth")[2]


def test_published_figures_come_on_request_and_are_never_taken_for_ours(tmp_path):
    store_run(tmp_path, "deepsleepnet", data=SLEEP_EDF)
    assert [row["origin"] for row in rows(tmp_path)] == ["run"]
    assert len(format_table(tmp_path, format="csv").splitlines()) == 2
    ours, paper, *others = rows(tmp_path, published=True)
    assert all(r["origin"] == "published" and "(published)" in r["model"] for r in [paper, *others])
    assert paper["ours_minus_published"]["acc"] == pytest.approx(ours["acc"] - 0.82)
    assert {row["status"] for row in others} == {"not run", "not in the suite"}
    assert f"{100 * ours['acc'] - 82:+.1f}" in format_table(tmp_path).partition("ours minus")[2]


@pytest.mark.parametrize(
    "fields",
    [*DEPARTURES.values(), {"recipe": "common"}, {"changes": {"lr": 1}}, {"unvalidated": True}],
)
def test_only_a_full_honest_run_counts_as_a_reproduction(tmp_path, fields):
    data = SLEEP_EDF | fields.get("data", {})
    store_run(tmp_path, "deepsleepnet", **fields | {"data": data})
    paper = rows(tmp_path, published=True)[1]
    assert (paper["model"], paper["status"]) == ("DeepSleepNet (published)", "not run")


def test_a_paper_on_untrimmed_nights_is_matched_with_wake_all(tmp_path):
    def status():
        return [r["status"] for r in rows(tmp_path, published=True) if "Simple CNN" in r["model"]]

    store_run(tmp_path, "tsinalis", data=SLEEP_EDF)
    assert status() == ["not run"]
    store_run(tmp_path, "tsinalis", data=SLEEP_EDF | DEPARTURES["wake-all"]["data"])
    assert status() == ["not reproduced"]


def test_without_runs_there_are_only_published_figures_and_commands(bench, tmp_path):
    refused = bench("table", "--results", tmp_path)
    assert (refused.code, refused.out) == (1, "")
    assert str(tmp_path) in refused.err
    assert bench("table", "--results", tmp_path / "misspelt", "--published").code == 1
    text = bench("table", "--results", tmp_path, "--published", "--format", "md").out
    for dataset in ("sleep-edf-13", "sleep-edf-18", "mass-ss3"):
        assert f"## {dataset}" in text
        assert f"--dataset {dataset} --channel" in text
    assert "not run" in text


def test_text_fits_a_terminal(mixed, tmp_path):
    shutil.copytree(mixed, tmp_path, dirs_exist_ok=True)
    for seed in (0, 1):
        store_run(tmp_path, "a-very-long-name-" * 5, seed=seed, changes={"balancing": "smote"})
    lines = format_table(tmp_path, published=True, details=True).splitlines()
    assert max(len(line) for line in lines if "bench run" not in line) <= 100


def test_tables_regenerate_byte_for_byte_without_heavy_imports(mixed, tmp_path):
    for number, run in enumerate(sorted(mixed.iterdir(), reverse=True)):
        shutil.copytree(run, tmp_path / f"{number:02d}" / run.name)
    script = f"""
import sys
from hypnobench.benchmark.cli import main
for format in {FORMATS}:
    main(["table", "--results", sys.argv[1], "--format", format, "--details", "--published"])
assert not {{"torch", "sklearn", "matplotlib", "mne"}} & set(sys.modules)
"""
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    again = subprocess.check_output([sys.executable, "-c", script, tmp_path], env=environment)
    here = [format_table(mixed, format=each, details=True, published=True) for each in FORMATS]
    assert again.decode() == "".join(here)
