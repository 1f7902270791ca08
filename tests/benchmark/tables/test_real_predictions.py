"""Verdicts on what Guillot et al. (2020) predicted, against SciPy and scikit-learn alone."""

import json
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark, datasets

from support.dreem import write_dod


def imported(real_data, tmp_path, group, folders):
    """Each folder's kappa by night, computed here. Its row is then in `tmp_path`."""
    truth, kappas = write_dod(real_data, group, tmp_path / "dod"), {}
    dataset = datasets.load(f"dod-{group}", data=tmp_path / "dod")
    for folder in folders:
        benchmark.import_predictions(folder.name, folder, dataset, results=tmp_path / "runs")
        given = {n: np.array(json.loads((folder / f"{n}.json").read_text())) for n in truth}
        kappas[folder.name] = np.array(
            [cohen_kappa_score(s[s >= 0], given[night][s >= 0]) for night, s in truth.items()]
        )
    return kappas


def test_six_networks_on_dod_o(real_data, tmp_path):
    folders = sorted((real_data / "dreem-predictions/dodo/base_models").iterdir())
    kappas = imported(real_data, tmp_path, "o", folders)
    tests = benchmark.paired_tests(tmp_path / "runs")
    assert len(tests) == 15
    assert (tests["verdict"] == "differ").sum() >= 7
    for test in tests.itertuples():
        expected = stats.ttest_rel(kappas[test.label], kappas[test.against])
        assert (test.low, test.high) == pytest.approx(expected.confidence_interval())

    # With each night's own level taken out, Dunnett's test applies. It gives all pairs one error.
    levels = np.mean(list(kappas.values()), axis=0)
    centred = {name: kappa - levels for name, kappa in kappas.items()}
    centred = {n: c.mean() + (c - c.mean()) * (6 / 5) ** 0.5 for n, c in centred.items()}

    def may_be_best(name):
        others = (values for other, values in centred.items() if other != name)
        return (
            stats.dunnett(*others, control=centred[name], alternative="greater").pvalue.min() > 0.05
        )

    table = benchmark.table(tmp_path / "runs")
    assert {*table["model"][table["may_be_best"]]} == {*filter(may_be_best, kappas)}


def test_twins_of_one_recipe_differ_as_trained_models_and_nothing_is_said_of_recipes(
    real_data, tmp_path
):
    twins = real_data / "dreem-predictions/transfer_learning/dodo_to_dodh/SimpleSleepNet"
    kappas = imported(real_data, tmp_path, "h", sorted(twins.iterdir())[:5])
    assert min(stats.ttest_rel(*pair).pvalue for pair in combinations(kappas.values(), 2)) < 0.001
    said = " ".join(benchmark.format_table(tmp_path / "runs").split())
    assert "best of these 5 trained models" in said
    assert "Trained again, they might come in another order." in said
