"""Which rows a table calls best, and the sentence that it opens with."""

import json
import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hypnobench import benchmark
from hypnobench.benchmark.tables.viewing import read_sections
from hypnobench.datasets import InputError

from support.stored import printed, rows, store_run

REFERENCE = Path(__file__).parents[3] / "results/reference"
OWN_SEEDS = {"seed_by_fold": True, "subjects": 10}
IMPORTED = {"folds": 1, "recipe": "", "imported": {"probabilities": True}}
KINDS = {
    "honest": {},
    "shortened": {"shortened": True, "recipe": "quick"},
    "leaky-epoch-split": {"split": "epoch"},
    "leaky-test-selection": {"select_on": "test"},
    "imported": IMPORTED,
}


def store(results, accuracies, **fields):
    return [store_run(results, m, a, **OWN_SEEDS | fields) for m, a in accuracies.items()]


def opening(results, **options):
    """What stands before the first table, on one line."""
    text = benchmark.format_table(results, format="md", **options)
    return " ".join(text.partition("### ")[0].replace("\\", "").split())


def test_of_the_reference_rows_two_may_be_best_and_none_that_is_far_behind():
    group = [row for row in rows(REFERENCE) if row["group"] == 1]
    best = [row for row in group if row["may_be_best"]]
    assert len(group) == 14
    assert {"hypnonet", "spectral"} <= {row["model"] for row in best}
    assert group[0]["kappa"] - best[-1]["kappa"] < 0.15


def test_a_clear_winner_is_named_with_its_lead(tmp_path):
    store(tmp_path, {"a": 0.9, "b": 0.7, "c": 0.6})
    a, b, _ = (row.by_subject("kappa") for row in read_sections(tmp_path)[0].rows)
    low, high = stats.ttest_rel(a, b).confidence_interval()
    lead = f"by {(a - b).mean():.3f} (95 % interval {low:.3f} to {high:.3f})"
    for options in ({}, {"summary": True}, {"details": True}):
        assert "a is the best of the 3 models" in opening(tmp_path, **options)
        assert f"a leads b, the best of the rest, {lead}" in opening(tmp_path, **options)
    assert [row["may_be_best"] for row in rows(tmp_path)] == [True, False, False]
    assert ["†" in line[5] for line in printed(tmp_path)["Scores"]] == [True, False, False]
    assert [line[0] for line in printed(tmp_path, False)["Which may be best"]] == ["b", "c"]
    assert "Paired tests" not in printed(tmp_path, details=False)
    assert len(printed(tmp_path)["Paired tests"]) == 3


@pytest.mark.parametrize(("epochs", "equivalent"), [(60, False), (6000, True)])
def test_equal_rows_are_called_equivalent_only_on_enough_evidence(tmp_path, epochs, equivalent):
    store(tmp_path, {"a": 0.8, "b": 0.8}, epochs=epochs)
    [test] = rows(tmp_path)[0]["tests"]
    assert (test["verdict"], test["equivalent"]) == ("not shown", equivalent)
    assert "any of the 2 models may be best" in opening(tmp_path)
    assert ("is equivalent to" in opening(tmp_path)) == equivalent


def test_one_seed_without_folds_speaks_of_these_trained_models(tmp_path):
    clinic = {"name": "clinic", "channel": "C4", "fingerprint": "f2"}
    store(tmp_path, {"a": 0.9, "b": 0.6}, folds=1, trained_on=clinic)
    assert "a is the best of these 2 trained models" in opening(tmp_path)
    for seed in (1, 2):
        store(tmp_path, {"a": 0.9, "b": 0.6}, folds=1, trained_on=clinic, seed=seed)
    assert "a is the best of the 2 models" in opening(tmp_path)


def test_a_model_without_random_numbers_has_no_noise_of_seeds(tmp_path):
    store_run(tmp_path / "shared", "spectral", phases=())
    store_run(tmp_path / "own", "spectral", phases=(), seed_by_fold=True)
    assert rows(tmp_path / "shared")[0]["interval"] == rows(tmp_path / "own")[0]["interval"]
    assert "is assumed" not in benchmark.format_table(tmp_path / "shared")


def test_against_tests_one_rows_pairs_and_corrects_for_them_alone(bench, tmp_path):
    store(tmp_path, {"a": 0.9, "ours": 0.75, "twin": 0.75, "d": 0.6})
    kappas = {r.manifest.model: r.by_subject("kappa") for r in read_sections(tmp_path)[0].rows}
    frame = benchmark.paired_tests(tmp_path, against="ours.py").set_index("label").sort_values("p")
    expected = [stats.ttest_rel(kappas[name], kappas["ours"]).pvalue for name in frame.index]
    assert frame["against"].tolist() == ["ours"] * 3
    assert frame["p_holm"].to_numpy() / expected == pytest.approx([3, 2, 1])
    assert len(benchmark.paired_tests(tmp_path)) == 6
    said = " ".join(bench("table", "--results", tmp_path, "--against", "ours").out.split())
    assert "ours is behind a; and not told apart from twin; and ahead of d." in said
    assert "Did you mean 'ours'" in bench("table", "--results", tmp_path, "--against", "our").err


def test_against_a_model_with_several_rows_asks_which(tmp_path):
    for width in (8, 16):
        store_run(tmp_path, "net", changes={"width": width})
    with pytest.raises(InputError, match=r"several rows.*net \(width=8\)"):
        benchmark.table(tmp_path, against="net")
    assert benchmark.paired_tests(tmp_path, against="net (width=8)")["label"].item() == (
        "net (width=16)"
    )


def test_rows_and_datasets_are_renamed_and_the_table_has_its_caption(bench, tmp_path):
    store(tmp_path, {"a": 0.9, "b": 0.6})
    store(tmp_path, {"b": 0.7}, changes={"width": 8})
    renames = ["a=Ours & 50%", "b (width=8)=Wide", "lab=Our lab"]
    flags = ["--results", tmp_path, *(word for each in renames for word in ("--rename", each))]
    latex = bench("table", *flags, "--summary", "--format", "latex", "--caption", "Cost in $").out
    assert r"\caption{Cost in \$" in latex
    assert all(text in latex for text in (r"Ours \& 50\%", "Wide", "Our lab"))
    found = json.loads(bench("table", *flags, "--json").out)
    assert [(row["model"], row["label"]) for row in found] == [
        ("a", "Ours & 50%"),
        ("b", "Wide"),
        ("b", "b"),
    ]


@pytest.mark.parametrize(
    ("rename", "cause"),
    [("a", "OLD=NEW"), ("a=", "give the new name"), ("a=b", "two rows 'b'"), ("z=y", "'z'")],
)
def test_a_bad_rename_is_refused(bench, tmp_path, rename, cause):
    store(tmp_path, {"a": 0.9, "b": 0.6})
    outcome = bench("table", "--results", tmp_path, "--rename", rename)
    assert (outcome.code != 0, cause in outcome.err) == (True, True)


def test_a_filtered_table_says_what_it_left_out(tmp_path):
    store(tmp_path, {"a": 0.9, "b": 0.6})
    store(tmp_path, {"a": 0.9}, data={"name": "other"})
    said = opening(tmp_path, model="b")
    assert "leaves out the stored runs of the model(s) a, and of the dataset(s) other" in said
    assert "best" not in said
    assert "leaves out" not in opening(tmp_path)


def test_several_datasets_get_one_verdict(tmp_path):
    for place, second in (("north", 0.7), ("south", 0.85)):
        people = [f"{place}{n}" for n in range(10)]
        store(tmp_path, {"a": 0.85, "b": second}, subjects=people, data={"name": place})
    store(tmp_path, {"c": 0.5}, subjects=people, data={"name": place})
    kappas = [
        {r.manifest.model: r.by_subject("kappa") for r in s.rows} for s in read_sections(tmp_path)
    ]
    north, south = (each["a"] - each["b"] for each in kappas)
    low, high = stats.ttest_ind(north / 2, -south / 2, equal_var=False).confidence_interval()
    said = opening(tmp_path)
    assert "On average over 2 datasets, a is the best of the 2 models" in said
    assert f"(95 % interval {low:.3f} to {high:.3f})" in said
    assert "has to do without c." in said
    overall = {(row["model"], row["may_be_best_overall"]) for row in rows(tmp_path)}
    assert overall == {("a", True), ("b", False), ("c", None)}


def test_a_leaky_run_of_the_full_recipe_does_not_outrank_an_honest_short_one(tmp_path):
    store(tmp_path, {"m": 0.7}, **KINDS["shortened"])
    store(tmp_path, {"m": 0.9}, split="epoch")
    honest, leaky = rows(tmp_path)
    assert f"has a kappa of {honest['kappa']:.3f}" in opening(tmp_path, summary=True)
    assert leaky["marks"] == ["leaky-epoch-split"]


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(KINDS)), st.sampled_from([0.6, 0.7, 0.72, 0.9])),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([2, 6]),
)
def test_no_leaky_row_leads_or_is_unmarked_and_the_sentence_agrees_with_the_tests(mix, folds):
    with tempfile.TemporaryDirectory() as results:
        for index, (kind, accuracy) in enumerate(mix):
            shape = {"subjects": 6, "folds": folds, "epochs": 60, "seed_by_fold": True}
            store_run(Path(results), f"m{index}", accuracy, **shape | KINDS[kind])
        found, said = {row["model"]: row for row in rows(results)}, opening(results)
        tables = [benchmark.format_table(results, format="md", summary=s) for s in (False, True)]

    leaky = {f"m{n}": kind for n, (kind, _) in enumerate(mix) if kind.startswith("leaky")}
    assert not any(found[name]["may_be_best"] for name in leaky)
    for table in tables:
        heading = ""
        for line in table.splitlines():
            heading = line if line.startswith("| *") and "|  |" in line else heading
            if (name := re.match(r"\| \**(m\d)", line)) and name[1] in leaky:
                assert leaky[name[1]] in heading + line
    if len(leaky) == len(mix):
        assert "no model can be called best" in said
        return
    leader = next(iter(found.values()))
    assert not {*leaky} & {*re.findall(r"m\d", said)}
    assert leader["model"] not in leaky

    group = [name for name, row in found.items() if row["group"] == 1]
    best = [name for name in group if found[name]["may_be_best"]]
    if claim := re.search(r"((?:m\d(?:, | and )?)+) (?:is the|may be) best of", said):
        assert re.findall(r"m\d", claim[1]) == best != group
    else:
        assert best == group
    tests = {(a, test["against"]): test for a, row in found.items() for test in row["tests"]}
    for (a, b), test in tests.items():
        if {a, b} <= {*group} and test["verdict"] == "differ" and test["kappa_difference"] > 0:
            assert b not in best
    for a, b in re.findall(r"(m\d) leads (m\d)", said):
        assert tests[a, b]["interval"][0] > 0
    relations = (
        r"(behind|ahead of|not told apart from) ((?:m\d of group \d(?: \[.*?\])?(?:, | and )?)+)"
    )
    stated = {
        b: how for how, names in re.findall(relations, said) for b in re.findall(r"m\d", names)
    }
    assert stated == {
        b: "not told apart from"
        if test["verdict"] != "differ"
        else ("ahead of" if test["kappa_difference"] > 0 else "behind")
        for (a, b), test in tests.items()
        if a == leader["model"] and b not in group
    }
