import json
from pathlib import Path

import numpy as np
import pytest

from hypnobench import datasets
from hypnobench.benchmark import format_table, plan, run
from hypnobench.benchmark.runner import planning
from hypnobench.benchmark.runner.execution import progress
from hypnobench.benchmark.runner.execution.progress import Tracker
from hypnobench.benchmark.runner.preparing.run_options import RunOptions
from hypnobench.benchmark.runner.preparing.tasks import prepare_work
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets.catalogue import DATASETS
from hypnobench.datasets.common.registry import Entry
from hypnobench.models import Phase, Stager
from hypnobench.models.registry.catalogue import MODELS

from support.runs import Centroids, Fragile, Watched, toy_dataset
from support.tiny_network import Tiny


@pytest.fixture
def toys(monkeypatch, tmp_path, bench):
    """`bench run` on toy data, with only toy models registered."""
    models = {"centroids": Centroids, "fragile": Fragile, "tiny": Tiny}
    entries = {
        name: Entry(f"{model.__module__}:{model.__name__}", lambda model=model: model)
        for name, model in models.items()
    }
    monkeypatch.setattr(MODELS, "entries", entries)
    monkeypatch.setitem(DATASETS.entries, "toy", Entry("toy", lambda: lambda _: toy_dataset()))
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: bench("run", "--dataset", "toy", *arguments)


def test_the_command_prints_json_that_matches_the_stored_predictions(toys):
    code, out, err = toys("--model", "centroids", "--json")
    [row], [stored] = json.loads(out), read_runs()
    right = np.concatenate([(n.predicted == n.stages)[n.stages >= 0] for n in stored.nights])
    assert code == 0
    assert (row["model"], row["dataset"], row["recipe"]) == ("centroids", "toy", "paper")
    assert (row["epochs"], row["acc"]) == (4 * 39, pytest.approx(right.mean()))
    assert "fold 3 finished" in err


def test_the_default_recipe_on_simulated_data_is_quick():
    dataset = datasets.Dataset.from_nights(toy_dataset().nights, simulated=True)
    assert prepare_work(Centroids, dataset, RunOptions()).tasks[0].manifest.recipe == "quick"


def test_all_skips_a_broken_plug_in_and_sets_what_each_model_accepts(toys):
    MODELS.entries["broken"] = Entry("nowhere:Net", lambda: 1 / 0)
    code, _, err = toys("--model=all", "--set=passes=1", "--set=sharpness=2", "--fold=0")
    changes = {each.manifest.model: each.manifest.changes for each in read_runs()}
    assert code == 0
    assert "broken is left out" in err
    assert changes == {
        "centroids": {"sharpness": 2},
        "fragile": {"sharpness": 2},
        "tiny": {"passes": 1},
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--model centroid", "Did you mean 'centroids'"),
        ("--model all --set pases=1", "Did you mean 'passes'"),
        ("--model centroids --set passes=1", "Unknown setting"),
        ("--model all --recipe papr", "Did you mean 'paper'"),
        ("--model absent.py", "no such file"),
        ("--model tiny --folds 5", "has 4 subjects"),
        ("--model tiny --folds 1", "2 or more"),
        ("--model tiny --fold 4", "from 0 to 3"),
        ("--model tiny --seed 1,x", "--seed 1,x"),
        ("--model tiny --jobs 0", "--jobs 0"),
        ("--model tiny --device tpu", "--device tpu"),
        ("--model tiny --jobs 2 --scheduler 127.0.0.1:1", "Leave out --jobs"),
    ],
)
def test_a_mistake_gets_one_line_and_stores_nothing(toys, arguments, message):
    code, out, err = toys(*arguments.split())
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("bug", "KeyError: 'oops' (runs.py, line"),
        ("nan", "lower learning rate"),
        ("memory", "--set batch"),
    ],
)
def test_a_failed_fold_loses_no_other_and_is_tried_again(toys, monkeypatch, fault, message):
    monkeypatch.setenv("FAULT", fault)
    code, out, err = toys("--model", "fragile")
    [stored] = read_runs()
    assert (code, list(stored.folds)) == (1, [0, 2, 3])
    assert message in err and message in stored.failed[1]
    assert "Traceback" not in err
    assert "incomplete" in out
    monkeypatch.delenv("FAULT")
    assert toys("--model", "fragile").code == 0
    assert not read_runs()[0].failed


def test_finished_folds_are_not_repeated_even_without_their_weights(tmp_path, monkeypatch):
    monkeypatch.setenv("FITS", str(fits := tmp_path / "fits"))
    run(Watched, toy_dataset(), fold=[2, 0], results=tmp_path)
    for weights in tmp_path.rglob("*.safetensors"):
        weights.unlink()
    run(Watched, toy_dataset(), results=tmp_path)
    assert fits.read_text().split()[::3] == ["fold-02", "fold-00", "fold-01", "fold-03"]


def test_each_seed_setting_and_dataset_makes_its_own_run(tmp_path):
    run(Tiny, toy_dataset(), fold=0, seed=[0, 1], results=tmp_path)
    first, second = (each.nights[0].probabilities for each in read_runs(tmp_path))
    assert not np.array_equal(first, second)
    run(Tiny, toy_dataset(), fold=0, changes={"lr": "0.02"}, results=tmp_path)  # as it was
    assert len(read_runs(tmp_path)) == 2
    run(Tiny, toy_dataset(), fold=0, changes={"lr": 0.01}, results=tmp_path)
    run(Tiny, toy_dataset(nights=2), fold=0, results=tmp_path)
    assert len(read_runs(tmp_path)) == 4


def test_a_folds_weights_give_its_stored_predictions(tmp_path):
    dataset = toy_dataset()
    run(Tiny, dataset, fold=0, results=tmp_path)
    [fold] = read_runs(tmp_path)[0].folds.values()
    again = Stager.load(fold.files.weights, Tiny).predict(dataset.nights[0].signal)
    np.testing.assert_allclose(again, fold.nights[0].probabilities, atol=1e-3)


def test_a_run_can_find_its_data_from_another_folder(real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(real_data)
    run("spectral", datasets.load(data="ucd", wake=20), fold=0, results=tmp_path)
    monkeypatch.chdir(tmp_path)
    [stored] = read_runs(tmp_path)
    assert datasets.load(**stored.load_arguments).fingerprint == stored.manifest.data.fingerprint
    assert not stored.manifest.data.default_wake


def test_a_dry_run_stores_nothing_and_foresees_the_disk(toys):
    [planned] = json.loads(toys("--model", "tiny", "--dry-run", "--json").out)
    assert not Path("results").exists()
    toys("--model", "tiny")
    used = sum(path.stat().st_size for path in Path(planned["path"]).iterdir())
    assert used / 2 < planned["bytes"] < used * 2
    assert "Folds to train: 0" in toys("--model", "tiny", "--dry-run").out


def test_a_dry_run_says_what_gain_could_be_detected(tmp_path):
    def said(subjects, **options):
        planned = plan(Centroids, toy_dataset(subjects), results=tmp_path, **options)
        return planned["detectable_gain"][0], planning.as_text(planned, jobs=1)

    (gain, text), (with_seeds, _) = said(20), said(20, seed=[0, 1, 2])
    assert f"A gain of about {gain:.2f} in kappa" in text
    assert 0.04 < with_seeds < gain < 0.08
    assert "No gain could be shown" in said(5)[1]
    assert "No gain could be shown" in said(20, split="epoch")[1]


def test_each_fold_of_each_seed_has_a_seed_of_its_own(tmp_path):
    drawn = []

    class Drawing(Centroids):
        def fit(self, train, validation, training):
            drawn.append(training.seed)
            super().fit(train, validation, training)

    for folder in ("once", "again"):
        run(Drawing, toy_dataset(), results=tmp_path / folder, seed=[0, 1])
    assert drawn[:8] == drawn[8:]
    assert len(set(drawn)) == 8


def test_a_fold_that_learnt_nothing_is_named_as_it_ends_and_in_the_table(tmp_path, caplog):
    class Stuck(Centroids):
        def fit(self, train, validation, training):
            super().fit(train, validation, training)
            if training.checkpoint.stem == "fold-02":
                self.means[:] = 1

    [row] = run(Stuck, toy_dataset(), results=tmp_path).itertuples()
    warnings = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert warnings == ["stuck fold 2 learnt nothing: it answers W for every epoch."]
    assert row.label == "stuck (learnt-nothing)"
    assert "fold 2 learnt nothing (it answers W for every epoch)" in row.notes
    assert "learnt-nothing" in format_table(tmp_path, summary=True)


def test_a_dry_run_extends_the_pace_of_a_few_steps_to_every_phase(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(planning, "perf_counter", lambda: clock[0])

    class Paced(Centroids):
        recipes = {"paper": (Phase(name="a", passes=100), Phase(name="b", passes=50, batch=3))}

        def fit(self, train, validation, training):
            super().fit(train, validation, training)
            for phase in training.recipe:
                for number in range(phase.passes):
                    clock[0] += phase.batch or 1
                    training.progress((number + 1) / phase.passes, "")

    assert plan(Paced, toy_dataset(), results=tmp_path)["seconds"].item() == pytest.approx(4 * 250)
    assert clock[0] < 25


def test_time_left_follows_the_pace_of_the_running_fold(tmp_path, monkeypatch):
    tasks = prepare_work(Centroids, toy_dataset(), RunOptions(results=tmp_path)).tasks
    tasks[0].files.run.mkdir()
    tracker = Tracker(tasks)
    for now, done in ((100, 0.25), (110, 0.5)):
        monkeypatch.setattr(progress, "monotonic", lambda now=now: now)
        progress.reporter(tasks[0].files)(done, "pass 2")
        tracker.refresh()
        lines = tracker.lines()
    assert lines == {
        "all folds": (0.125, "about 2 min left"),
        "centroids fold 0": (0.5, "pass 2, 20 s left"),
    }
