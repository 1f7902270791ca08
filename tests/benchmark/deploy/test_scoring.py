import json
import shutil
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.signal import resample
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark, datasets
from hypnobench.datasets import STAGES, InputError

from support.serving import night_of, spectral

NIGHT = night_of(epochs=40)
START = datetime(2021, 3, 4, 23, 50, 7, 250_000)


def write_edf(path, samples=NIGHT.signal, rate=100, unit="uV", labels=("simulated",)):
    samples = samples.ravel().astype(float)
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        [edfio.EdfSignal(samples, rate, label=label, physical_dimension=unit) for label in labels],
        patient=edfio.Patient(name="Secret_Name"),
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        annotations=[],
    ).write(path)
    return path


@pytest.fixture
def score(bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spectral().save("w.safetensors")
    return lambda *arguments: bench("score", *arguments, "--weights", "w.safetensors")


def test_one_real_night_teaches_it_to_stage_another_at_any_rate_and_unit(
    bench, real_data, tmp_path
):
    ucd, weights = real_data / "ucd", tmp_path / "w.safetensors"
    (tmp_path / "one").mkdir()
    for file in ucd.glob("ucddb022.*"):
        shutil.copy(file, tmp_path / "one")
    assert (
        bench("train", "--model", "spectral", "--data", tmp_path / "one", "--out", weights).code
        == 0
    )
    copy = shutil.copy(ucd / "ucddb018.edf", tmp_path)
    [signal] = edfio.read_edf(copy).signals
    fast = resample(signal.data, 4 * len(signal.data)) / 1000
    other = write_edf(tmp_path / "fast.edf", fast, 512, "mV", [signal.label])
    outcome = bench("score", copy, other, "--weights", weights, "--out", tmp_path)
    assert (outcome.code, outcome.err) == (0, "")

    ours, again = (pd.read_csv(tmp_path / f"{s}.stages.csv").stage for s in ("ucddb018", "fast"))
    assert len(ours) == 822
    assert ours.isin(STAGES).all()
    assert cohen_kappa_score(pd.read_csv(ucd / "ucddb018.csv").stage, ours) >= 0.45
    assert (ours == again).mean() >= 0.98


def test_the_four_files_agree_and_stretches_without_signal_are_unscored(score, tmp_path):
    signal = NIGHT.signal.copy()
    signal[5], signal[6, :2000], signal[7, :500] = 0, 0, 0
    outcome = score(write_edf(tmp_path / "a.b.edf", np.r_[signal.ravel(), np.ones(900)]))
    assert outcome.code == 0
    assert "40 epochs, 2 unscored" in outcome.out
    assert "Total sleep time" in outcome.out

    table = pd.read_csv("a.b.stages.csv")
    assert list(table) == ["onset", "duration", "stage", *STAGES]
    assert np.flatnonzero(table.stage == "?").tolist() == [5, 6]
    scored = table.dropna()
    assert scored[list(STAGES)].idxmax(axis=1).tolist() == scored.stage.tolist()
    assert len(scored) == 38

    annotations = mne.read_annotations("a.b.stages.edf")
    np.testing.assert_allclose(annotations.onset, np.arange(40) * 30, atol=1e-6)
    assert set(annotations.duration) == {30}
    letters = dict(zip([*STAGES, "?"], "W123R?", strict=True))
    assert list(annotations.description) == [f"Sleep stage {letters[s]}" for s in table.stage]
    assert edfio.read_edf("a.b.stages.edf").startdatetime == START
    ours = datasets.align(*map(datasets.read_hypnogram, ["a.b.stages.csv", "a.b.stages.edf"]))
    np.testing.assert_array_equal(*ours)

    summary = json.loads((tmp_path / "a.b.stages.json").read_text())
    assert summary["statistics"]["total_sleep_minutes"] == (scored.stage != "W").sum() / 2
    assert imread("a.b.stages.png").std() > 0.1
    assert not any(b"Secret" in file.read_bytes() for file in tmp_path.glob("*.stages.*"))


def test_agreement_with_a_hypnogram_that_starts_late(score, tmp_path):
    truth = [STAGES[stage] for stage in NIGHT.stages]
    rows = pd.DataFrame({"onset": np.arange(40) * 30, "duration": 30, "stage": truth})[10:]
    rows.to_csv("labels.csv", index=False)
    [row] = json.loads(
        score(write_edf(tmp_path / "a.edf"), "--hypnogram", "labels.csv", "--json").out
    )
    ours = pd.read_csv("a.stages.csv").stage
    assert row["kappa"] == pytest.approx(cohen_kappa_score(truth[10:], ours[10:]))


def test_a_fif_file_with_a_hole_is_staged(score, tmp_path):
    volts = NIGHT.signal.astype(float) * 1e-6
    volts[2, 7] = np.nan
    raw = mne.io.RawArray(volts.reshape(1, -1), mne.create_info(["C3"], 100, "eeg"), verbose=False)
    raw.set_meas_date(datetime(1975, 1, 1, 22, tzinfo=UTC))  # before EDF's first year
    raw.save("a_raw.fif.gz", verbose=False)
    assert score("a_raw.fif.gz").code == 0
    assert np.flatnonzero(pd.read_csv("a_raw.stages.csv").stage == "?").tolist() == [2]


def test_it_warns_of_another_channel_or_amplitude_and_of_simulated_weights(bench, score, tmp_path):
    usual = write_edf(
        tmp_path / "usual.edf", night_of(epochs=240).signal, labels=["C3", "EEG Simulated"]
    )
    assert score(usual).err == ""
    warned = score(write_edf(tmp_path / "odd.edf", NIGHT.signal * 10, labels=["O1"])).err
    assert "The channel is 'O1', but the weights were trained on 'simulated'" in warned
    assert "but the training data's was" in warned
    dataset = datasets.Dataset.from_nights([NIGHT], simulated=True)
    benchmark.train("spectral", dataset, out="w.safetensors")
    assert "trained on simulated data" in score(usual).err


def test_bad_files_do_not_stop_a_batch(score, tmp_path):
    for name in ("in/x/night.edf", "in/y/night.edf"):
        write_edf(tmp_path / name)
    write_edf(tmp_path / "in/short.edf", NIGHT.signal[0, :500])
    write_edf(tmp_path / "in/flat.edf", NIGHT.signal * 1e-6)
    write_edf(tmp_path / "in/two.edf", labels=["C3", "C4"])
    (tmp_path / "in/broken.edf").write_text("no EDF")
    outcome = score("absent.edf", "in", "--out", "out")
    assert outcome.code == 1
    errors = [line for line in outcome.err.splitlines() if line.startswith("error")]
    for name, line in zip(["absent", "broken", "flat", "short", "two"], errors, strict=True):
        assert line.count(f"{name}.edf") == 1
    written = sorted(path.as_posix() for path in tmp_path.glob("out/**/*.stages.csv"))
    assert written == [f"{tmp_path}/out/{folder}/night.stages.csv" for folder in "xy"]


def test_it_overwrites_no_input_and_no_other_recordings_result(score, tmp_path):
    assert score(write_edf(tmp_path / "a.edf")).code == 0
    outcome = score("a.edf", "--hypnogram", "a.stages.csv")
    assert outcome.code == 1
    assert "would overwrite the input" in outcome.err
    outcome = score("a.edf", write_edf(tmp_path / "b/a.edf"), "--out", "out")
    assert "would overwrite the result for a.edf" in outcome.err


def test_mistakes_about_the_whole_batch_stop_it(tmp_path):
    for recordings, options, cause in [
        ([], {}, "Name a recording"),
        (tmp_path, {}, "holds no recording"),
        (["a.edf", "b.edf"], {"hypnogram": "a.csv"}, "belongs to one recording"),
        ("a.edf", {"out": __file__}, "Name a folder"),
    ]:
        with pytest.raises(InputError, match=cause):
            benchmark.score(recordings, weights=spectral(), **options)


def test_agreement_counts_flat_epochs_as_a_run_does_and_says_how_many(score, tmp_path):
    signal, stages = NIGHT.signal.copy(), NIGHT.stages.copy()
    signal[10:20], stages[18:23] = 0, -1
    (tmp_path / "labels.txt").write_text("\n".join([*STAGES, "?"][stage] for stage in stages))
    arguments = [write_edf(tmp_path / "a.edf", signal), "--hypnogram", "labels.txt"]
    [row] = json.loads(score(*arguments, "--json").out)
    predicted = spectral().predict(signal).argmax(axis=1)
    assert row["acc"] == pytest.approx(np.mean((predicted == stages)[stages >= 0]))
    assert (row["compared"], row["compared_flat"], row["unscored"]) == (35, 8, 10)
    assert "the 35 epochs that the scorer staged, 8 of them without" in score(*arguments).out
