import numpy as np
import pytest

from hypnobench import benchmark
from hypnobench.benchmark.reports.views import filter_activations, telling_cells
from hypnobench.datasets import Dataset, InputError, simulate_night
from hypnobench.models.contract import Model

from support.stored import store_run


class Opaque(Model):
    def fit(self, train, validation, training):
        pass

    def predict(self, signal):
        return np.eye(5, dtype=np.float32)[np.abs(signal[:, :5]).argmax(axis=1)]

    def to_arrays(self):
        return {"nothing": np.zeros(1)}

    def from_arrays(self, arrays):
        pass


class Open(Opaque):
    def explain(self, signal):
        return {"cells/mine": np.tanh(signal[:, :3] / 20)}


@pytest.fixture(scope="module")
def data():
    return Dataset.from_nights([simulate_night(epochs=41, seed=seed) for seed in (0, 1)])


def test_filter_activations_follow_equation_9():
    summed = np.array([[1, 2, 9], [3, 6, 1], [8, 0, 2], [4, 4, 4]])
    activations = filter_activations(summed, np.array([0, 0, 2, 4]))
    expected = [[0, 2 / 3, 1], [np.nan] * 3, [1, 0, 0.25], [np.nan] * 3, [0, 0, 0]]
    np.testing.assert_allclose(activations, expected)


def test_the_cell_that_follows_a_stage_is_found():
    stages = np.repeat([0, 2, 4, 2, 0], 10)
    cells = np.random.default_rng(0).uniform(-1, 1, (50, 6))
    cells[:, 0], cells[:, 3] = 1, np.where(stages == 4, -0.5, 0.5)
    found = telling_cells(cells, stages)
    assert set(found) == {0, 2, 4}
    assert found[4] == (3, pytest.approx(-1))


@pytest.mark.parametrize(
    ("model", "view"), [("deepsleepnet", "cells"), ("sleepeegnet", "attention")]
)
@pytest.mark.slow
def test_the_papers_analyses_come_from_a_runs_weights(data, tmp_path, model, view):
    brief = {"passes": 1, "steps": 1, "batch": 2, "balancing": "none"}
    benchmark.run(model, data, recipe="quick", changes=brief, fold=0, results=tmp_path)
    paths = benchmark.explain(model=model, results=tmp_path, data=data, out=tmp_path / "out")
    assert sorted(path.stem.split("-")[-2] for path in paths) == [view, "filters", "filters"]
    assert all(path.exists() and path.with_suffix(".pdf").exists() for path in paths)


def test_any_model_can_offer_views_and_a_night_finds_its_own_fold(data, tmp_path):
    benchmark.run([Open, Opaque], data, results=tmp_path)
    options = {"results": tmp_path, "data": data, "out": tmp_path / "out"}
    paths = [benchmark.explain(model=Open, night=night.id, **options)[0] for night in data.nights]
    assert sorted(path.name[:6] for path in paths) == ["fold-0", "fold-1"]
    with pytest.raises(InputError, match="Unknown test night"):
        benchmark.explain(model=Open, night="nobody", **options)
    with pytest.raises(InputError, match="offers no views"):
        benchmark.explain(model=Opaque, **options)


def test_what_cannot_be_explained_is_refused(bench, tmp_path):
    run = store_run(tmp_path, "spectral")
    for arguments, cause in [
        ([], "Say what to explain"),
        ([tmp_path], "not a run's folder"),
        ([run], "holds no weights"),
        (["--model", "tsinalis", "--results", tmp_path], "no run of tsinalis"),
    ]:
        outcome = bench("explain", *arguments)
        assert outcome.code == 1
        assert cause in outcome.err
