"""Which rows are set against each other, and what is said where they cannot be."""

from dataclasses import replace

import numpy as np
import pytest

from hypnobench.benchmark import format_table, run
from hypnobench.benchmark.store.files import FoldFiles, read_run, write_text
from hypnobench.datasets import Dataset, load

from support.runs import Centroids, toy_dataset, toy_night
from support.stored import printed, rows, store_run
from support.tiny_network import Tiny

QUICK = {"recipe": "quick", "shortened": True}
SLEEP_EDF = {"name": "sleep-edf-13", "channel": "Fpz-Cz", "wake": 30}


def text(results):
    return " ".join(format_table(results, details=True).split())


def opponents(results):
    return {row["label"]: {test["against"] for test in row["tests"]} for row in rows(results)}


def test_a_baseline_without_passes_is_in_the_group_of_the_network_it_was_run_with(tmp_path):
    options = {"recipe": "quick", "changes": {"passes": 1, "steps": 2}}
    table = run([Tiny, Centroids], toy_dataset(), results=tmp_path, **options)
    assert table["group"].tolist() == [1, 1]
    assert opponents(tmp_path)["centroids"] == {"tiny (passes=1, steps=2, learnt-nothing)"}


def test_a_baseline_is_tested_against_every_budget_but_budgets_not_against_each_other(tmp_path):
    store_run(tmp_path, "base", phases=(), **QUICK)
    for passes in (1, 2):
        store_run(tmp_path, "net", changes={"passes": passes}, **QUICK)
    assert opponents(tmp_path) == {
        "base": {"net (passes=1)"},
        "net (passes=1)": {"base"},
        "net (passes=2)": {"base"},
    }
    for passes in (1, 2):
        assert f"Group {passes}: quick recipe, passes={passes}, 8 folds" in text(tmp_path)


def test_a_shortened_network_is_tested_against_a_full_baseline_but_not_ranked_with_it(tmp_path):
    store_run(tmp_path, "base", phases=())
    store_run(tmp_path, "full")
    store_run(tmp_path, "net", 0.9, changes={"passes": 1}, shortened=True)
    assert opponents(tmp_path) == {"base": {"full"}, "full": {"base"}, "net (passes=1)": {"base"}}
    assert (rows(tmp_path)[-1]["group"], rows(tmp_path)[-1]["best"]) == (2, [])


@pytest.mark.parametrize(
    ("change", "together"),
    [({"passes": 3}, True), ({"absent.passes": 1}, True), ({"tune.passes": 2}, False)],
)
def test_a_budget_that_would_change_nothing_for_a_network_does_not_part_it(
    tmp_path, change, together
):
    store_run(tmp_path, "three-passes", **QUICK)
    store_run(tmp_path, "other", changes=change, **QUICK)
    assert bool(opponents(tmp_path)["three-passes"]) == together


@pytest.mark.parametrize("setting", ["time_steps", "steps", "bypasses"])
def test_a_models_own_setting_is_no_budget(tmp_path, setting):
    store_run(tmp_path, "a", **QUICK)
    store_run(tmp_path, "b", changes={setting: 5}, settings={setting: 5}, **QUICK)
    assert [row["group"] for row in rows(tmp_path)] == [1, 1]


def test_one_recording_under_two_subjects_is_a_marked_leak(tmp_path):
    nights = [toy_night(subject) for subject in range(3)]
    copy = replace(nights[0], id="again", subject="other")
    table = run(Centroids, Dataset.from_nights([*nights, copy]), results=tmp_path)
    assert table["marks"].item() == "leaky-duplicates"
    assert "again and s0n1 are one recording" in text(tmp_path)
    assert "again and s0n1" in table["notes"].item()


def test_counting_each_file_as_a_person_is_stored_and_marked(real_data, tmp_path):
    run(Centroids, load(data=real_data / "ucd"), results=tmp_path)
    assert "subjects-assumed" in rows(tmp_path)[0]["marks"]


def test_a_run_of_format_1_learns_of_its_datas_leaks_from_a_later_run(tmp_path):
    store_run(tmp_path, "old", format=1)
    store_run(tmp_path, "elsewhere", format=1, data={"fingerprint": "f2"})
    store_run(tmp_path, "new", data={"duplicates": [["a", "b"]], "subjects_assumed": True})
    leaks = ["leaky-duplicates", "subjects-assumed"]
    marks = {row["model"]: row["marks"] for row in rows(tmp_path)}
    assert marks == {"elsewhere": [], "old": leaks, "new": leaks}
    assert opponents(tmp_path)["old"] == {"new"}


def test_the_surviving_seed_says_that_others_failed(tmp_path):
    store_run(tmp_path, "m", seed=0)
    store_run(tmp_path, "other")
    for seed in (1, 2):
        write_text(FoldFiles(store_run(tmp_path, "m", seed=seed, finished=3), 3).failure, "NaN")
    [survivor] = [row for row in rows(tmp_path) if row["model"] == "m" and row["seeds"] == [0]]
    assert (survivor["marks"], survivor["group"]) == (["incomplete-seeds"], 1)
    assert survivor["notes"] == ["seed 1-2 failed or did not get as far"]
    assert "m (incomplete-seeds)" in [line[0] for line in printed(tmp_path)["Scores"]]
    assert rows(tmp_path)[-1]["marks"] == ["incomplete-run"]


def test_seeds_that_stopped_at_different_folds_are_named_by_seed(tmp_path):
    for seed, finished in enumerate((2, 2, 5)):
        store_run(tmp_path, "m", seed=seed, finished=finished)
    assert {row["label"] for row in rows(tmp_path)} == {
        "m (seed 0,1)",
        "m (seed 2, incomplete-seeds)",
    }
    store_run(tmp_path, "m", seed=3, finished=3)
    assert {row["label"] for row in rows(tmp_path)} == {
        "m (seed 0,1)",
        "m (seed 2, incomplete-seeds)",
        "m (seed 3, incomplete-seeds)",
    }


def test_rows_that_differ_only_in_their_code_say_so(tmp_path):
    store_run(tmp_path, "m", code="old")
    store_run(tmp_path, "m", code="new", changes={"lr": 1})
    assert all(row["label"].endswith(f"code {row['code']})") for row in rows(tmp_path))
    assert len({row["code"] for row in rows(tmp_path)}) == 2


def test_a_row_trained_by_an_earlier_loop_than_its_rival_is_named(tmp_path):
    store_run(tmp_path, "unrecorded", format=1)
    store_run(tmp_path, "early", shared_code={"stager": "1", "loop": "1"})
    store_run(tmp_path, "loopless", shared_code={"stager": "1"})
    store_run(tmp_path, "late", shared_code={"stager": "1", "loop": "2"})
    assert {row["model"] for row in rows(tmp_path) if row["notes"]} == {"unrecorded", "early"}
    assert "trained by earlier shared code" in text(tmp_path)


def wake(minutes, usual):
    data = {"wake": minutes, "default_wake": minutes == usual, "fingerprint": str(minutes)}
    return {"data": data}


@pytest.mark.parametrize(
    ("usual", "amounts", "against"),
    [
        ("all", ["all", 30], {"all": 30}),
        ("all", ["all", 30, 5], {"all": 30}),
        (30, ["all", 60, 30, 5], {"all": 30, 60: 30}),
        (30, [5], {}),
    ],
)
def test_the_shortcut_is_the_run_with_more_wake(tmp_path, usual, amounts, against):
    for index, minutes in enumerate(amounts):
        store_run(tmp_path, "m", 0.9 - index / 10, **wake(minutes, usual))
    found = dict(zip(amounts, sorted(rows(tmp_path), key=lambda r: -r["kappa"]), strict=True))
    gains = {m: row["shortcut"]["gain"]["kappa"] for m, row in found.items() if row["shortcut"]}
    assert gains == pytest.approx(
        {more: found[more]["kappa"] - found[less]["kappa"] for more, less in against.items()}
    )
    assert len(printed(tmp_path).get("What the shortcuts are worth", [])) == len(against)


def test_a_leak_on_trimmed_nights_is_set_against_trimmed_nights(tmp_path):
    store_run(tmp_path, "m", 0.8, **wake("all", "all"))
    store_run(tmp_path, "m", 0.6, **wake(30, "all"))
    store_run(tmp_path, "m", 0.9, split="night", **wake(30, "all"))
    _, trimmed, leaky = rows(tmp_path)
    assert leaky["shortcut"]["gain"]["acc"] == pytest.approx(leaky["acc"] - trimmed["acc"])


@pytest.mark.parametrize(
    "unlike",
    [
        {"folds": 4},
        {"finished": 7},
        {"code": "other"},
        {"shared_code": {"loop": "2"}},
        {"recipe": "common"},
        {"select_on": "test"},
        {"data": {"fingerprint": "f2"}},
    ],
)
def test_a_leaks_twin_differs_in_nothing_else(tmp_path, unlike):
    store_run(tmp_path, "m", 0.9, split="epoch")
    store_run(tmp_path, "m", 0.7, **unlike)
    assert not any(row["shortcut"] for row in rows(tmp_path))
    assert "A gain needs two finished runs" in text(tmp_path)


@pytest.mark.parametrize(
    ("gap", "status"),
    [(0.019, "reproduced"), (0.021, "not reproduced"), (-0.021, "not reproduced")],
)
def test_a_paper_is_reproduced_only_by_a_run_that_comes_close(tmp_path, gap, status):
    """U-Time's paper gives only an MF1, of 79."""
    stored = read_run(store_run(tmp_path, "utime", subjects=2, data=SLEEP_EDF))
    stages = np.arange(5000) % 5
    wrong = np.arange(5000) < round(5000 * (1 - 0.79 - gap))
    for fold in stored.folds.values():
        np.savez(
            fold.files.predictions,
            **{"ids": [fold.nights[0].id], "subjects": [fold.nights[0].subject]},
            **{"lengths": [5000], "stages": stages.astype(np.int8)},
            probabilities=np.eye(5)[(stages + wrong) % 5],
        )
    [paper] = [row for row in rows(tmp_path, published=True) if row.get("ours_minus_published")]
    assert (paper["status"], paper["ours_minus_published"]["mf1"]) == (status, pytest.approx(gap))


@pytest.mark.parametrize(
    ("shape", "seeds", "verdict", "needs", "advice"),
    [
        ({"subjects": 5}, 3, "too few subjects", "more subjects", "6 or more must be tested"),
        ({"subjects": 12}, 1, "not shown", "more seeds", "run with --seed 0,1,2"),
        ({"subjects": 12, "folds": 2}, 3, "not shown", "more folds", "more folds (--folds)"),
    ],
)
def test_without_a_verdict_the_table_says_what_is_needed(
    tmp_path, shape, seeds, verdict, needs, advice
):
    for seed in range(seeds):
        store_run(tmp_path, "a", 0.82, seed=seed, **shape)
        store_run(tmp_path, "b", 0.78, seed=seed, **shape)
    [test] = rows(tmp_path)[0]["tests"]
    assert (test["verdict"], test["needs"]) == (verdict, needs)
    assert printed(tmp_path)["Paired tests"][0][-1] == needs.removeprefix("more ")
    assert advice in text(tmp_path)
    assert "not shown" not in text(tmp_path)


def test_one_finished_fold_gets_an_interval_that_says_what_it_assumes(tmp_path):
    for model in ("a", "b"):
        store_run(tmp_path, model, subjects=12, folds=2, finished=1)
    assert all(row["interval"]["kappa"] and not row["tests"] for row in rows(tmp_path))
    assert "finish the other folds" in text(tmp_path)


def test_a_verdict_rests_on_the_corrected_p(tmp_path):
    for model, accuracy in {"a": 0.8, "b": 0.675, "c": 0.675, "d": 0.675}.items():
        store_run(tmp_path, model, accuracy)
    tests = [test for row in rows(tmp_path) for test in row["tests"] if test["p"] < 0.05]
    assert tests
    assert {test["verdict"] for test in tests} == {"not shown"}
    lines = printed(tmp_path)["Paired tests"][:3]
    assert [(line[0], line[5]) for line in lines] == [
        ("a", f"{test['p_holm']:.3f}") for test in rows(tmp_path)[0]["tests"]
    ]


def test_an_interval_stays_within_what_a_score_can_be(tmp_path):
    store_run(tmp_path, "perfect", 2)
    store_run(tmp_path, "hopeless", -1)
    perfect, hopeless = rows(tmp_path)
    assert [high for _, high in perfect["interval"].values()] == [1, 1, 1]
    assert hopeless["interval"]["acc"][0] == 0
    assert hopeless["interval"]["kappa"][0] < hopeless["kappa"] < 0
