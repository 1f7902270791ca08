"""Scoring existing weights, by their file or their name."""

import json
from importlib.metadata import EntryPoint
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark, models
from hypnobench.benchmark.protocol.leaks import seen_by
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import Dataset, InputError
from hypnobench.datasets.common import extras, registry
from hypnobench.datasets.corpora import nsrr
from hypnobench.models.pretrained.named import NAMED

from support.runs import Centroids, toy_dataset, write_folder
from support.serving import night_of, spectral

SHIPPED = Path(__file__).parents[2] / "fixtures/format-1/tsinalis.safetensors"
needs_yasa = pytest.mark.skipif(not find_spec("yasa"), reason="the extra yasa is not installed")


class AlwaysN2(models.Model):
    needs_rate = 10

    def predict(self, signal):
        return np.tile([0, 0, 1, 0, 0], (len(signal), 1))

    def to_arrays(self):
        return {}


def theirs():
    return models.Stager.trained_elsewhere(AlwaysN2, dataset="a clinic", channels=["O1", "C4-M1"])


@pytest.fixture(autouse=True)
def installed(monkeypatch, tmp_path):
    """Another package has added a stager and a file."""
    points = [
        EntryPoint(name, f"test_testing:{attribute}", "hypnobench.weights")
        for name, attribute in {"theirs": "theirs", "shipped": "SHIPPED"}.items()
    ]
    found = registry.entry_points
    monkeypatch.setattr(
        registry, "entry_points", lambda group: points if "weights" in group else found(group=group)
    )
    monkeypatch.setattr(EntryPoint, "load", lambda point: globals()[point.attr])
    monkeypatch.setattr(NAMED, "entries", type(NAMED).entries.func(NAMED))
    monkeypatch.chdir(tmp_path)


def test_the_row_is_that_of_the_weights_own_predictions_and_is_made_once(caplog):
    stager, test = benchmark.train(Centroids, toy_dataset([8, 9], name="ours")), toy_dataset(6)
    stager.save("my.safetensors")
    row = benchmark.test("my.safetensors", test, model=Centroids).iloc[0]
    truth = np.concatenate([night.stages for night in test.nights])
    given = np.concatenate([stager.predict(night.signal).argmax(1) for night in test.nights])
    assert row.kappa == pytest.approx(cohen_kappa_score(truth[truth >= 0], given[truth >= 0]))
    assert (row.label, row.trained_on) == ("centroids (weights my)", "ours")
    assert row.marks == "trained-elsewhere"
    written = read_runs()[0].folds[0].files.record.stat().st_mtime_ns
    benchmark.test(stager, test)
    assert [run.folds[0].files.record.stat().st_mtime_ns for run in read_runs()] == [written]


def test_a_package_can_add_a_stager(bench, tmp_path):
    write_folder(tmp_path / "lab", toy_dataset(1).nights)
    outcome = bench("test", "--weights", "theirs", "--data", "lab", "--json")
    [row] = json.loads(outcome.out)
    assert (row["recall"]["N2"], row["trained_on"], row["recipe"]) == (1, "a clinic", None)
    assert row["marks"] == ["trained-elsewhere", "leak-unchecked"]
    assert "The channel is" not in outcome.err
    assert bench("score", "lab", "--weights", "theirs", "--out", "theirs").code == 0
    assert bench("score", "lab", "--weights", "theirs", "--out", "theirs").code == 0


def test_a_named_file_serves_wherever_weights_do(tmp_path):
    data = Dataset.from_nights([night_of(epochs=40, seed=1)])
    assert benchmark.test("shipped", data).weights.item() == "shipped"
    tuned = benchmark.train("tsinalis", data, init="shipped", changes={"passes": 1, "steps": 1})
    assert len(tuned.seen) == 2


def test_a_file_comes_before_a_name_and_a_wrong_name_lists_the_others():
    spectral().save("theirs")
    assert models.load_weights("theirs").setup.name == "spectral"
    with pytest.raises(InputError, match=r"yaza: no such weights file.*theirs, yasa"):
        models.load_weights("yaza")


def test_without_yasa_the_extra_is_named(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    with pytest.raises(InputError, match=r"\.\[yasa\]"):
        models.load_weights("yasa")


@needs_yasa
def test_yasa_leaks_on_the_cohorts_that_it_learnt_from():
    yasa = models.load_weights("yasa")
    cohorts = {each.name: each.cohort for each in vars(nsrr).values() if type(each) is nsrr.Nsrr}
    found = {name: seen_by(yasa, toy_dataset(1, cohort=cohorts[name])) for name in cohorts}
    assert {name for name, overlap in found.items() if not overlap.same_cohort} == {"abc", "sof"}
    assert not found["sof"].unchecked
    with pytest.raises(InputError, match="cannot stage live"):
        yasa.stream()


@needs_yasa
@pytest.mark.slow
def test_yasa_on_real_nights_gives_the_same_row_tested_or_imported(bench, real_data):
    data = ("--data", real_data / "ucd", "--json")
    [tested] = json.loads(bench("test", "--weights", "yasa", *data).out)
    assert (tested["epochs"], tested["kappa"]) == (1544, pytest.approx(0.81, abs=0.015))
    assert bench("score", real_data / "ucd", "--weights", "yasa", "--out", "scored").code == 0
    [imported] = json.loads(bench("import", "again", "scored", *data).out)
    for key in ("epochs", "confusion", "kappa", "interval", "sleep_errors"):
        assert imported[key] == tested[key]
    assert imported["calibration"] == pytest.approx(tested["calibration"], abs=1e-4)
