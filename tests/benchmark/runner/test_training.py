import numpy as np
import pytest

from hypnobench import benchmark
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import Dataset, InputError
from hypnobench.models import Stager

from support.serving import night_of


@pytest.fixture(scope="module")
def dataset():
    return Dataset.from_nights([night_of(epochs=40, seed=seed) for seed in range(6)], name="six")


def test_all_subjects_are_trained_on_unless_the_recipe_validates(dataset, tmp_path):
    assert benchmark.train("spectral", dataset).trained_on.subjects == 6
    changes = {"passes": 1, "steps": 2, "keep": "acc"}
    stager = benchmark.train("tsinalis", dataset, out=tmp_path / "w", changes=changes)
    assert (stager.trained_on.subjects, stager.setup.recipe) == (5, "paper")
    assert [path.name for path in tmp_path.iterdir()] == ["w"]
    signal = dataset.nights[0].signal
    np.testing.assert_array_equal(
        Stager.load(tmp_path / "w").predict(signal), stager.predict(signal)
    )


def test_a_folds_weights_give_that_folds_predictions(dataset, tmp_path):
    benchmark.run("spectral", dataset, folds=2, fold=0, results=tmp_path)
    [run] = read_runs(tmp_path)
    stager, stored = Stager.load(run.folds[0].files.weights), run.folds[0].nights[0]
    assert (stager.trained_on.dataset, stager.trained_on.subjects) == ("six", 3)
    [night] = [night for night in dataset.nights if night.id == stored.id]
    np.testing.assert_allclose(stager.predict(night.signal), stored.probabilities, atol=2e-3)


def test_a_bad_destination_is_refused_before_training(dataset, tmp_path):
    recording = tmp_path / "night.edf"
    recording.write_text("precious")
    for out, cause in [
        (tmp_path, "is a folder"),
        (recording, "holds something else"),
        (recording / "w", "cannot be written to"),
    ]:
        with pytest.raises(InputError, match=cause):
            benchmark.train("spectral", dataset, out=out)
    assert recording.read_text() == "precious"
