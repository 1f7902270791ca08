"""Runs that are not cross-validation, on 5,000 short nights and within 1,024 open files."""

import resource

import numpy as np
import pytest

from hypnobench import benchmark as suite
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import Dataset

from support.runs import Centroids, toy_night

NIGHTS, EPOCHS = 5000, 10


@pytest.fixture
def few_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.usefixtures("few_files")
def test_training_testing_and_importing(benchmark, tmp_path):
    nights = [toy_night(subject, epochs=EPOCHS) for subject in range(NIGHTS + 100)]
    ours, theirs = Dataset.from_nights(nights[:NIGHTS]), Dataset.from_nights(nights[100:])
    for night in theirs.nights:
        np.save(tmp_path / f"{night.id}.npy", night.stages)

    def all_three(results=tmp_path / "runs"):
        changes = {"denoise": True}  # which makes a copy of every training night
        suite.run(Centroids, ours, test_dataset=theirs, changes=changes, results=results)
        weights = read_runs(results)[0].folds[0].files.weights
        suite.test(weights, theirs, model=Centroids, results=results)
        suite.import_predictions("scorer", tmp_path, theirs, results=results)
        return suite.table(results)

    assert sorted(benchmark.pedantic(all_three, rounds=1).subjects) == [100, 100, NIGHTS]
