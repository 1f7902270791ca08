"""`bench inspect FILE`, and the options for label files as they reach other commands."""

import json

import numpy as np
import pytest

from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import load

from support.corpora import tones, write_edf
from support.label_files import NAMES, lines

STAGES = [0, 0, 1, 2, 2, 2, 3, 3, 2, 4, 4, 0]


def test_the_step_reaches_evaluate_and_serves_only_the_list_that_needs_it(bench, tmp_path):
    fine = lines(tmp_path / "fine.txt", (NAMES[stage] for stage in np.repeat(STAGES, 30)))
    plain = lines(tmp_path / "plain.txt", (NAMES[stage] for stage in STAGES))
    assert "--label-seconds 1" in bench("evaluate", plain, fine).err
    scores = json.loads(bench("evaluate", plain, fine, "--label-seconds", 1, "--json").out)
    assert (scores["epochs"], scores["acc"]) == (len(STAGES), 1)


def test_the_step_reaches_runs_and_scoring_and_is_stored(bench, tmp_path):
    folder, results, weights = tmp_path / "lab", tmp_path / "runs", tmp_path / "w.safetensors"
    for seed in range(2):
        stages = np.random.default_rng(seed).permutation(np.arange(40) % 5)
        night = write_edf(folder / f"{seed}.edf", {"C4": tones(stages, 100).reshape(40, -1)})
        labels = lines(folder / f"{seed}.txt", (NAMES[stage] for stage in np.repeat(stages, 6)))
    common = ["--model", "spectral", "--data", folder, "--label-seconds", 5]
    [row] = json.loads(bench("run", *common, "--results", results, "--json").out)
    assert row["epochs"] == 80
    [run] = read_runs(results)
    assert [len(night.stages) for night in load(**run.load_arguments).nights] == [40, 40]
    assert bench("train", *common, "--out", weights).code == 0
    scoring = ["--weights", weights, "--hypnogram", labels, "--out", tmp_path, "--json"]
    [scored] = json.loads(bench("score", night, *scoring, "--label-seconds", 5).out)
    assert scored["acc"] > 0.9


def test_inspect_gives_the_account_of_one_file(bench, tmp_path):
    path = lines(
        tmp_path / "night.csv",
        ["Night 7", "Time;Duration;Event;SpO2", "23:59:30;30;Wake;97", "23:59:41;3;Arousal;95"],
        ["", "00:00:00;60;2;96"],
    )
    facts = json.loads(bench("inspect", path, "--stage-codes", "2=N2", "--json").out)
    assert (facts["format"], facts["origin"], facts["start"]) == ("table", "the clock", "23:59:30")
    assert (facts["codes"], facts["epochs"]) == ({"Wake": "W", "2": "N2"}, 3)
    assert (facts["rows"], facts["rows_used"]) == (6, 2)
    assert [each["examples"] for each in facts["ignored"]] == [
        ["line 1", "line 2"],
        ["line 5"],
        ["line 4 ('Arousal')"],
    ]
    assert [use.startswith("ignored") for use in facts["columns"].values()] == [0, 0, 0, 1]
    code, out, _ = bench("inspect", path, "--stage-codes", "2=N2")
    assert code == 0 and "line 4 ('Arousal')" in out and "SpO2: ignored" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([".", "--json"], "--data"),
        (["a.csv", "--channel", "C4"], "--channel does not apply"),
        (["a.csv", "--label-seconds", "0"], "--label-seconds 0"),
        (["--label-seconds", "5"], "--label-seconds does not apply"),
    ],
)
def test_inspect_refuses_what_does_not_go_together(bench, arguments, cause):
    code, _, err = bench("inspect", *arguments)
    assert code == 1 and cause in err
