"""What a newcomer tries, slips included."""

import errno
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hypnobench import benchmark, datasets, models

from support.runs import Centroids, toy_dataset, write_folder
from support.tiny_network import Tiny


@pytest.fixture
def home(tmp_path, monkeypatch):
    """With a folder of nights in it. The working folder is another one, and must stay empty."""
    write_folder(tmp_path / "home" / "lab", toy_dataset(3).nights)
    (work := tmp_path / "work").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(work)
    yield tmp_path / "home"
    assert not list(work.iterdir())


def test_data_flags_a_tilde_and_numpy_numbers_work_in_python(home):
    data = {"data": "~/lab", "channel": "C4-M1", "name": "mine"}
    numbers = {"seed": np.arange(2), "folds": np.int64(3), "changes": {"sharpness": np.float32(2)}}
    table = benchmark.run(Centroids, results="~/runs", **data, **numbers)
    assert table[["dataset", "seeds"]].values.tolist() == [["mine", 2]]
    assert benchmark.plan(Centroids, results="~/runs", **data, **numbers)["finished"].sum() == 6
    assert benchmark.table("~/runs").equals(table)
    assert len(benchmark.list_runs("~/runs")) == 2
    benchmark.train(Centroids, out="~/w.safetensors", seed=np.int64(1), **data)
    given = {"weights": "~/w.safetensors", "model": Centroids, "hypnogram": "~/lab/s0n1.csv"}
    scored = benchmark.score("~/lab/s0n1.edf", out="~/scored", **given)
    again = benchmark.evaluate("~/lab/s0n1.csv", "~/scored/s0n1.stages.csv")
    assert again["kappa"] == scored["kappa"].item() > 0.5
    assert len(datasets.find_recordings("~/lab")) == 3
    assert len(datasets.read_hypnogram("~/lab/s0n1.csv").stages) == 40
    assert models.new("mynet", folder="~") == home / "mynet.py"
    with pytest.raises(datasets.InputError, match="Did you mean 'channel'"):
        benchmark.run(Centroids, chanel="C4")


def test_evaluate_takes_stage_names():
    truth, predicted = ["Wake", "N1", "n2", "?", "R"], pd.Series(["W", "N2", "N2", "N3", None])
    assert benchmark.evaluate(truth, predicted) == benchmark.evaluate(
        [0, 1, 2, -1, 4], [0, 2, 2, 3, -1]
    )
    with pytest.raises(datasets.InputError, match="banana"):
        benchmark.evaluate(["W", "banana"], ["W", "W"])


def test_slips_that_have_one_meaning_are_understood(bench, home):
    run = ["run", "--model", "spectral", "--data", "~/lab", "--results", "~/runs", "--json"]
    [row] = json.loads(bench(*run, "--seed", 0, 1, 2, "--fold", "0,", 1).out)
    assert (row["seeds"], row["missing_folds"]) == ([0, 1, 2], [2])
    table = ["table", "--results", "~/runs"]
    assert json.loads(bench(*table, "--json").out) == [row]
    assert bench(*table, "--format", "tex") == bench(*table, "--format", "latex")


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--set", "epochs=3"], "Write --set passes=3"),
        (["--set", "train.batch_size=3"], "Write --set train.batch=3"),
        (["--channel", "EEG,EOG"], "takes only one. Give --channel one of: C4-M1"),
        (["--sweep", "lr"], "like --sweep lr=1e-4,1e-3"),
    ],
)
def test_other_slips_get_their_cure(bench, home, flags, cure):
    outcome = bench("run", "--model", "tsinalis", "--data", "~/lab", *flags)
    assert outcome.code == 1
    assert cure in outcome.err
    assert len(outcome.err.partition("error:")[2].splitlines()) <= 2


@pytest.mark.parametrize(("locked", "cure"), [("runs", "--results"), ("cache", "HYPNOBENCH_CACHE")])
def test_a_read_only_folder_is_found_before_training(bench, home, monkeypatch, locked, cure):
    make = Path.mkdir

    def mkdir(folder, *args, **kwargs):  # permissions would not stop root
        if folder.is_relative_to(home / locked):
            raise OSError(errno.EROFS, "Read-only file system", str(folder))
        make(folder, *args, **kwargs)

    monkeypatch.setattr(Path, "mkdir", mkdir)
    monkeypatch.setenv("HYPNOBENCH_CACHE", "~/cache")
    outcome = bench("run", "--model", "spectral", "--data", "~/lab", "--results", "~/runs")
    assert outcome.code == 1
    assert cure in outcome.err.splitlines()[-1]


@pytest.mark.parametrize("wrong", ["Linear(7, 5)", "Linear(self.width, 4)"])
def test_a_shape_error_names_the_line_of_the_layer(bench, home, wrong):
    path = models.new("mynet", folder=home)
    path.write_text(text := path.read_text().replace("Linear(self.width, 5)", wrong))
    line = text[: text.index(wrong)].count("\n") + 1
    outcome = bench("run", "--model", path, "--data", "~/lab", "--results", "~/runs", "--fold", 0)
    assert f"mynet.py, line {line}" in outcome.err


def test_another_models_weights_are_kept_when_new_ones_take_their_name(home, caplog):
    data = toy_dataset(2)
    for model in (Centroids, Centroids, "spectral"):
        benchmark.train(model, data, out="~/w.safetensors")
    assert "held the weights of centroids" in caplog.text
    assert models.Stager.load(home / "w.safetensors").setup.name == "spectral"
    [kept] = home.glob("w.replaced-*")
    assert models.Stager.load(kept, Centroids).card.model == "centroids"


@pytest.mark.parametrize("afterwards", [False, True])
def test_tensorboard_reads_the_history(home, afterwards):
    from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator

    options = {"recipe": "paper", "fold": 0, "results": "~/runs"}
    for folder in (None if afterwards else "~/events", "~/events"):
        benchmark.run(Tiny, toy_dataset(4), tensorboard=folder, **options)
    [folder] = home.glob("events/*/fold-00")
    events = EventAccumulator(str(folder), size_guidance={"tensors": 0}).Reload()
    drawn = [(e.step, e.tensor_proto.float_val[0]) for e in events.Tensors("main/mf1")]
    history = benchmark.histories("~/runs").query("phase == 'main'")
    np.testing.assert_allclose(drawn, history[["pass", "mf1"]], rtol=1e-6)


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not on PATH")
def test_bash_completes_flags(bench):
    script = bench("completion", "bash").out
    ask = 'COMP_WORDS=(bench run --sw); COMP_CWORD=2; _bench; echo "${COMPREPLY[@]}"'
    done = subprocess.run(["bash"], input=f"{script}\n{ask}", capture_output=True, text=True)
    assert done.stdout.split() == ["--sweep"]
