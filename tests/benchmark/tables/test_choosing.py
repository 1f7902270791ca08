"""Part of the stored runs: as tables, as the summary for a paper, and as frames."""

import json

import pytest
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark

from support.stored import rows, store_run

EDF = {"name": "sleep-edf-13", "channel": "Fpz-Cz"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    results = tmp_path_factory.mktemp("runs")
    for seed in (0, 1):
        store_run(results, "strong", 0.8, seed=seed)
        store_run(results, "weak", 0.6, seed=seed)
    store_run(results, "strong", 0.7, data=EDF)
    store_run(results, "strong", 0.95, data=EDF, split="epoch")
    return results


def test_models_and_datasets_are_chosen_by_name(bench, results):
    def shown(*flags):
        printed = json.loads(bench("table", "--results", results, "--json", *flags).out)
        return {(row["model"], row["dataset"]) for row in printed}

    assert shown("--model", "weak.py") == {("weak", "lab")}
    assert shown("--model", "strong,weak", "--dataset", "sleep-edf-20") == {("strong", EDF["name"])}
    assert {dataset for _, dataset in shown("--published", "--dataset", "mass-ss3")} == {"mass-ss3"}
    assert "Did you mean 'weak'" in bench("report", "--results", results, "--model", "week").err
    neither = bench("table", "--results", results, "--model", "weak", "--dataset", EDF["name"])
    assert "weak has no run on sleep-edf-13" in neither.err


def test_the_summary_has_models_by_datasets_and_sets_the_rest_apart(results):
    text = benchmark.format_table(results, format="md", summary=True)
    lines = [
        [c.strip(" *") for c in line.split("|")[1:-1]] for line in text.splitlines() if "|" in line
    ]
    titles, _, heading, strong, weak, apart, leaky, published, *papers = lines
    assert titles[3::3] == ["lab, C4: kappa", "sleep-edf-13, Fpz-Cz: kappa"]
    first, second, third, _ = rows(results)
    for cell, row in ((strong[3], first), (weak[3], second), (strong[6], third)):
        value, margin = map(float, cell.lstrip("†").split("±"))
        assert [value - margin, value + margin] == pytest.approx(
            row["interval"]["kappa"], abs=0.001
        )
    assert weak[4:] == leaky[1:4] == ["-"] * 3
    assert (heading[0], "leaky-epoch-split" in apart[0]) == ("Measured here", True)
    assert "not measured here" in published[0]
    assert ["82.0", "76.9", "0.76"] in [line[4:] for line in papers if "DeepSleepNet" in line[0]]


def test_the_frames_give_the_tables_scores_again(results):
    chosen = {"model": "weak", "dataset": ["lab"]}
    epochs = benchmark.predictions(results, **chosen).dropna(subset="stage")
    assert (epochs[["W", "N1", "N2", "N3", "REM"]].idxmax(axis=1) == epochs["predicted"]).all()

    def kappa(part):
        return cohen_kappa_score(part["stage"], part["predicted"])

    by_seed = [kappa(part) for _, part in epochs.groupby("seed")]
    assert benchmark.table(results, **chosen)["kappa"].item() == pytest.approx(sum(by_seed) / 2)
    subjects = benchmark.subject_scores(results, **chosen).set_index(["seed", "subject"])
    expected = {key: kappa(part) for key, part in epochs.groupby(["seed", "subject"])}
    assert subjects["kappa"].to_dict() == pytest.approx(expected)
    passes = benchmark.histories(results, **chosen)
    assert len(passes) == 2 * 8 * 6
    assert passes.query("phase == 'tune' and `pass` == 2")["mf1"].tolist() == pytest.approx(
        [0.4] * 16
    )
