"""Lights, corrections, summaries, doubts and averages."""

import json
from dataclasses import replace
from datetime import date, time
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import yasa

from hypnobench import benchmark, datasets
from hypnobench.datasets import STAGES, Dataset, InputError, simulate_night
from hypnobench.models import load_weights

from support.junk import junk
from support.runs import Centroids, toy_dataset
from support.serving import spectral

NIGHT = simulate_night(epochs=240, seed=7)
LIGHTS = {600: "Lights off", 6900: "Lights on"}


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("lab").mkdir()
    spectral().save("w.safetensors")


def record(path, signal=NIGHT.signal, marks=LIGHTS):
    edfio.Edf(
        [
            edfio.EdfSignal(
                signal.ravel().astype(float), 100, label="C4-M1", physical_dimension="uV"
            )
        ],
        recording=edfio.Recording(startdate=date(2024, 3, 5)),
        starttime=time(23, 30),
        annotations=[edfio.EdfAnnotation(at, None, text) for at, text in marks.items()],
    ).write(path)
    return path


def assert_as_yasa(row, stages, seconds=30):
    theirs = yasa.Hypnogram(
        [each.replace("?", "UNS") for each in stages], freq=f"{seconds}s"
    ).sleep_statistics()
    ours = {
        "TST": row["total_sleep_minutes"],
        "SE": 100 * row["efficiency"],
        "SOL": row["onset_latency_minutes"],
        "WASO": row["wake_after_onset_minutes"],
        "%N2": 100 * row["n2_share"],
    }
    assert ours == pytest.approx({key: theirs[key] for key in ours}, abs=1e-3)


def test_corrections_survive_are_summarised_from_lights_off_and_are_trained_on(bench):
    record("lab/a.edf"), record("lab/b.edf", simulate_night(epochs=240, seed=8).signal)
    assert bench("score", "lab", "--weights", "w.safetensors", "--out", "lab").code == 0
    with pytest.raises(InputError, match="has no hypnogram"):
        datasets.load(data="lab")
    table = pd.read_csv("lab/a.stages.csv")
    table.loc[20:39, "stage"], table.loc[40:42, "stage"] = "W", "REM"
    table.to_csv("lab/a.stages.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig")
    corrected = Path("lab/a.stages.csv").read_bytes()

    for _ in range(2):
        again = bench("score", "lab", "--weights", "w.safetensors", "--out", "lab")
        assert (again.code, again.err.count("was corrected, and is kept")) == (0, 1)
    assert Path("lab/a.stages.csv").read_bytes() == corrected
    batch = pd.read_csv("lab/nights.summary.csv")
    assert batch["stages_file"].tolist() == ["lab/a.new-1.stages.csv", "lab/b.stages.csv"]
    assert_as_yasa(batch.iloc[1], pd.read_csv("lab/b.stages.csv")["stage"][20:230])

    row = json.loads(bench("summary", "lab/a.stages.csv", "--out", "lab", "--json").out)
    assert row["onset_latency_minutes"] == 10
    assert_as_yasa(row, table["stage"][20:230])
    written = datasets.read_hypnogram("lab/a.summary.edf")
    assert np.array([*STAGES, "?"])[written.stages].tolist() == table["stage"].tolist()
    assert written.start.time() == time(23, 30)

    trained = bench("train", "--model", "spectral", "--data", "lab", "--out", "new.safetensors")
    assert "with corrections" in trained.err
    counts = load_weights("new.safetensors").trained_on.stages
    assert counts == {stage: (table["stage"] == stage).sum() for stage in STAGES}


@pytest.mark.parametrize("edit", [False, True])
def test_without_its_record_a_file_is_judged_by_its_probabilities(edit):
    benchmark.score(
        record("a.edf", np.r_[NIGHT.signal[:20], np.zeros((1, 3000))]), weights="w.safetensors"
    )
    Path("a.stages.json").unlink()
    table = pd.read_csv("a.stages.csv")
    table.loc[3, "stage"] = "REM" if edit else table.loc[3, "stage"]
    table.to_csv("a.stages.csv", index=False)
    benchmark.score("a.edf", weights="w.safetensors")
    assert Path("a.new-1.stages.csv").exists() == edit


@pytest.mark.parametrize(
    ("off", "on", "epochs"),
    [
        ("23:45", "1:00 AM", slice(30, 180)),
        (900, None, slice(30, 230)),
        ("2024-03-05 23:30:00", "2024-03-06T00:30", slice(120)),
        ("23:00", "07:00", slice(240)),
    ],
)
def test_the_lights_that_the_user_gives_go_before_the_files(off, on, epochs):
    times = {"lights_off": off, "lights_on": on}
    [row] = benchmark.score(record("a.edf"), weights="w.safetensors", **times).to_dict("records")
    assert_as_yasa(row, pd.read_csv("a.stages.csv")["stage"][epochs])
    assert any("were not recorded" in each for each in row["warnings"]) == (off == "23:00")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--lights-off", "late"], "give a time like 23:10"),
        (["--lights-off", "23:10"], "do not tell when the night began"),
        (["--lights-off", "600", "--lights-on", "300"], "No epoch lies between"),
    ],
)
def test_lights_that_make_no_sense_are_refused(bench, flags, cause):
    Path("a.txt").write_text("\n".join(np.array(STAGES)[NIGHT.stages]))
    outcome = bench("summary", "a.txt", *flags)
    assert (outcome.code != 0, cause in outcome.err) == (True, True)


def test_a_summary_takes_the_lights_from_the_hypnogram_or_the_recording_and_knows_20_s():
    names = np.array(STAGES)[NIGHT.stages]
    rows = [f"{20 * n},20,{name}" for n, name in enumerate(names)]
    Path("a.csv").write_text("\n".join(["onset,duration,stage", *rows, "205,0,Lights Off"]))
    assert_as_yasa(benchmark.summary("a.csv"), names[10:], 20)
    row = benchmark.summary("a.csv", recording=record("a.edf", marks={4000: "Lights on"}))
    assert_as_yasa(row, names[10:200], 20)


def test_the_tables_sleep_times_are_right_for_epochs_of_20_s():
    errors = []
    for step in (30, 20):
        nights = [replace(night, step=step) for night in toy_dataset().nights]
        benchmark.run(Centroids, Dataset.from_nights(nights), results=str(step))
        errors.append(benchmark.table(str(step))["total_sleep_minutes_mae"].item())
    assert 0 < errors[1] == pytest.approx(errors[0] * 2 / 3)


def test_doubtful_epochs_and_those_without_eeg_are_annotated():
    signal = np.concatenate([NIGHT.signal[:200], junk("ecg", 40, 100)])
    [row] = benchmark.score(record("a.edf", signal), weights="w.safetensors").to_dict("records")
    table, notes = pd.read_csv("a.stages.csv"), mne.read_annotations("a.doubtful.edf")
    spans = zip(notes.onset // 30, notes.duration // 30, notes.description, strict=True)
    said = {int(first + n): text for first, count, text in spans for n in range(int(count))}
    unsure = table[table[list(STAGES)].max(axis=1) < 0.6]
    assert 0 < len(unsure) == row["doubtful"]
    assert all(
        said.pop(n).startswith(f"Doubtful: {stage} or") for n, stage in unsure["stage"].items()
    )
    assert said == dict.fromkeys(range(200, 240), "No EEG")


def test_a_night_of_noise_gets_no_stage(bench):
    outcome = bench(
        "score", record("a.edf", junk("pink", 120, 100), {}), "--weights", "hypnonet-sim"
    )
    assert (pd.read_csv("a.stages.csv")["stage"] == "?").mean() >= 0.95
    assert "hold no EEG" in outcome.err


def test_several_weights_are_averaged(bench):
    def probabilities(weights):
        assert bench("score", "a.edf", "--weights", weights).code == 0
        return pd.read_csv("a.stages.csv")[list(STAGES)].to_numpy()

    record("a.edf")
    mean = (probabilities("w.safetensors") + probabilities("hypnonet-sim2-live")) / 2
    np.testing.assert_allclose(probabilities("w.safetensors, hypnonet-sim2-live"), mean, atol=1e-4)
    assert (
        json.loads(Path("a.stages.json").read_text())["weights"]["model"] == "w+hypnonet-sim2-live"
    )
    assert (
        "nobody: no such weights"
        in bench("score", "a.edf", "--weights", "w.safetensors,nobody").err
    )


def test_agreement_on_a_night_that_the_weights_learnt_from_is_warned_of():
    Path("a.txt").write_text("\n".join(np.array(STAGES)[NIGHT.stages]))
    own = benchmark.train("spectral", Dataset.from_nights([NIGHT]))
    for weights, warned in ((own, True), ("w.safetensors", False)):
        [said] = benchmark.score(record("a.edf"), weights=weights, hypnogram="a.txt")["warnings"]
        assert any("learnt from this night" in each for each in said) == warned


@pytest.mark.parametrize(("epochs", "warned"), [(60, True), (400, False)])
def test_a_short_recording_is_warned_of(epochs, warned):
    signal = simulate_night(epochs=epochs, seed=9).signal
    [said] = benchmark.score(record("a.edf", signal, {}), weights="hypnonet-sim2")["warnings"]
    assert any("is short, with" in each for each in said) == warned
