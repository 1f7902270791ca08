import json
import shutil
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from hypnobench.datasets import Dataset, InputError, find_recordings, load

from support.corpora import (
    NAMES,
    START,
    about_files,
    assert_stages,
    runs,
    tones,
    write_annotations,
    write_csv,
    write_edf,
)

STAGES = [0, 1, 2, 3, 4, 2]
LABELS = ["W", "N1", "N2", "N3", "REM", "N2"]


def recording(path, stages=STAGES, rate=100, label="C4-M1", **options):
    return write_edf(path, {label: tones(stages, rate).reshape(len(stages), -1)}, **options)


def night(path, stages=STAGES):
    write_csv(recording(path, stages).with_suffix(".csv"), stages)


def clock_table(path, start, labels, form="%H:%M:%S"):
    rows = (f"{start + timedelta(0, 30 * n):{form}},30,{label}\n" for n, label in enumerate(labels))
    path.write_text("time,duration,stage\n" + "".join(rows))


def warned(dataset, *parts):
    return any(all(part in warning for part in parts) for warning in dataset.warnings)


def test_the_real_nights(bench, real_data):
    code, out, err = bench("inspect", "--data", real_data / "ucd", "--json")
    facts = json.loads(out)
    assert (code, facts["subjects"], facts["nights"], facts["epochs"]) == (0, 2, 2, 1544)
    assert facts["stages"] == {"W": 594, "N1": 126, "N2": 493, "N3": 268, "REM": 63}
    assert "65 of 787 epochs are flat" in err and "Each file counts as a person" in err


@pytest.mark.parametrize(
    ("shift", "note"), [(2, "start 60 s after"), (-2, "2 scored epoch(s) come")]
)
@pytest.mark.parametrize("form", ["seconds", "edf", "%H:%M:%S", "%d/%m/%Y %I:%M:%S %p"])
def test_labels_are_aligned_by_time_across_midnight(tmp_path, form, shift, note):
    start = datetime(2024, 3, 4, 23, 59, 45) if shift > 0 else datetime(2024, 3, 5, 0, 0, 15)
    recording(tmp_path / "a.edf", start=start)
    stages = STAGES[2:] if shift > 0 else [4, 4, *STAGES]
    begins = start + timedelta(seconds=30 * shift)
    if form == "seconds":
        write_csv(tmp_path / "a.csv", stages, first=30 * shift)
    elif form == "edf":
        write_annotations(tmp_path / "a-Hypnogram.edf", runs(stages), start=begins)
    else:
        clock_table(tmp_path / "a.txt", begins, [LABELS[stage] for stage in stages], form)
    dataset = load(data=tmp_path)
    assert_stages(dataset.nights[0], STAGES[max(shift, 0) :])
    assert dataset.nights[0].start == max(start, begins)
    assert warned(dataset, note)


def test_holes_and_labels_that_outrun_the_signal(tmp_path):
    recording(tmp_path / "a.edf")
    (tmp_path / "a.csv").write_text("onset,duration,stage\n150,90,N2\n0,30,W\n90,30,N3\n")
    dataset = load(data=tmp_path)
    assert_stages(dataset.nights[0], [0, -1, -1, 3, -1, 2])
    assert warned(dataset, "2 scored", "outrun") and warned(dataset, "skips 3")


@pytest.mark.parametrize(("signal", "stages"), [(None, START), (START, None)])
def test_an_anonymised_start_is_not_midnight(tmp_path, signal, stages):
    recording(tmp_path / "a.edf", start=signal)
    write_annotations(tmp_path / "a.hyp", runs(STAGES), start=stages)
    assert_stages(load(data=tmp_path).nights[0], STAGES)


def test_an_anonymised_date_leaves_the_time_of_day(tmp_path):
    recording(tmp_path / "a.edf", start=START.replace(1985, 1, 1))
    write_annotations(tmp_path / "a.hyp", runs(STAGES[1:]), start=START + timedelta(0, 30))
    assert_stages(load(data=tmp_path).nights[0], STAGES[1:])


def test_times_from_zero_are_elapsed_time(tmp_path):
    recording(tmp_path / "a.edf", start=START.replace(hour=23, minute=59))
    clock_table(tmp_path / "a.csv", datetime(2000, 1, 1), LABELS)
    assert_stages(load(data=tmp_path).nights[0], STAGES)
    clock_table(tmp_path / "a.csv", datetime(2000, 1, 1), LABELS[:2])
    with pytest.raises(InputError, match="may be midnight"):
        load(data=tmp_path)


@pytest.mark.parametrize(
    ("start", "cause"), [(None, "no start time"), (START + timedelta(1), "no time in common")]
)
def test_stages_that_cannot_be_placed_are_refused(tmp_path, start, cause):
    recording(tmp_path / "a.edf", start=start)
    clock_table(tmp_path / "a.csv", START, LABELS[:3], "%Y-%m-%d %H:%M:%S")
    with pytest.raises(InputError, match=cause):
        load(data=tmp_path)


def test_epochs_of_20_s_are_widened(tmp_path):
    ramp = np.arange(12_000) / 100
    write_edf(tmp_path / "a.edf", {"C4": ramp.reshape(4, -1)})
    (tmp_path / "a.csv").write_text("onset,duration,stage\n20,60,W\n80,20,N1\n100,20,N2\n")
    dataset = load(data=tmp_path)
    assert dataset.nights[0].stages.tolist() == [0, 0, 0, 1, 2]
    assert np.allclose(dataset.nights[0].signal[:, 0], [15, 35, 55, 75, 95])
    assert warned(dataset, "20 s")


def test_a_bare_list_of_20_s_epochs_is_not_taken_for_30_s(tmp_path):
    recording(tmp_path / "a.edf", [0] * 200)
    (tmp_path / "a.txt").write_text("W\n" * 300)
    with pytest.raises(InputError, match="20 s each"):
        load(data=tmp_path)
    (tmp_path / "a.txt").write_text("# Epoch length: 20 s\n" + "W\n" * 300)
    assert len(load(data=tmp_path).nights[0].stages) == 300


def test_a_folder_that_mixes_units_rates_and_formats(bench, tmp_path):
    folder, random = tmp_path / "lab", np.random.default_rng(0)
    stages = [random.permutation(np.arange(60) % 5).tolist() for _ in range(5)]
    write_csv(recording(folder / "a.edf", stages[0], 100).with_suffix(".csv"), stages[0])
    recording(folder / "b.EDF", stages[1], 256, "EEG C4-A1", unit="mV")
    write_annotations(folder / "B-Hypnogram.edf", runs(stages[1]))
    recording(folder / "c.edf", stages[2], 199.5, unit="V")
    (folder / "c.txt").write_text("\n".join(map(str, stages[2])))
    recording(folder / "d.edf", stages[3], 128, unit="\xb5V")
    clock_table(folder / "d.tsv", START + timedelta(0, 60), [LABELS[s] for s in stages[3][2:]])
    edfio.Bdf(
        [edfio.BdfSignal(tones(stages[4], 200), 200, label="c4:m1", physical_dimension="uV")],
        annotations=[edfio.EdfAnnotation(30 * n, 30, NAMES[s]) for n, s in enumerate(stages[4])],
    ).write(folder / "e.bdf")

    dataset = load(data=folder, stage_codes="yasa").at_rate(100)
    for found, expected in zip(
        dataset.nights, [*stages[:3], stages[3][2:], stages[4]], strict=True
    ):
        assert_stages(found, expected)
        assert found.signal.std() == pytest.approx(40 / np.sqrt(2), rel=0.01)
    assert len(about_files(dataset.warnings)) == 2
    options = ["--stage-codes", "yasa", "--folds", 2, "--results", tmp_path / "runs", "--json"]
    [run] = json.loads(bench("run", "--model", "spectral", "--data", folder, *options).out)
    assert run["kappa"] > 0.95


def test_namesakes_in_subfolders_keep_their_own_stages(tmp_path):
    night(tmp_path / "ann/night.edf")
    night(tmp_path / "bob/night.edf", STAGES[::-1])
    recording(tmp_path / "cy/night.edf")
    dataset = load(data=tmp_path)
    assert [night.id for night in dataset.nights] == ["ann_night", "bob_night"]
    assert_stages(dataset.nights[1], STAGES[::-1])
    assert warned(dataset, "No hypnogram", "cy")


def test_hypnograms_in_a_folder_of_their_own(tmp_path):
    recording(tmp_path / "edfs/a.edf")
    write_annotations(tmp_path / "scoring/a_hypnogram.edf", runs(STAGES))
    write_csv(tmp_path / "scoring/b.csv", STAGES)
    dataset = load(data=tmp_path)
    assert_stages(dataset.nights[0], STAGES)
    assert warned(dataset, "no recording", "b.csv")


def test_predictions_and_notes_are_not_labels_and_two_scorings_are_not_merged(tmp_path):
    night(tmp_path / "a.edf")
    write_csv(tmp_path / "a.stages.csv", STAGES[::-1])
    write_annotations(tmp_path / "a.stages.edf", runs(STAGES[::-1]))
    (tmp_path / "a.txt").write_text("Slept badly.\n")
    (tmp_path / "._a.edf").write_text("left by macOS")
    assert find_recordings(tmp_path) == [tmp_path / "a.edf"]
    assert_stages(load(data=tmp_path).nights[0], STAGES)
    write_annotations(tmp_path / "a-Hypnogram.edf", runs(STAGES[::-1]))
    with pytest.raises(InputError, match="two hypnograms that differ"):
        load(data=tmp_path)


def test_bids_names_tell_who_is_who(tmp_path):
    for seed, (subject, session) in enumerate([(1, 1), (1, 2), (2, 1)]):
        stem = f"sub-{subject}/ses-{session}/eeg/sub-{subject}_ses-{session}_task-sleep"
        recording(tmp_path / f"{stem}_eeg.edf", np.roll(STAGES, seed))
        write_csv(tmp_path / f"{stem}_events.tsv", np.roll(STAGES, seed))
        (tmp_path / f"{stem}_channels.tsv").write_text("name\ttype\nC4-M1\tEEG\n")
    dataset = load(data=tmp_path)
    assert [night.subject for night in dataset.nights] == ["sub-1", "sub-1", "sub-2"]
    assert (dataset.folds, about_files(dataset.warnings)) == (2, [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("separator", "ending"), [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
def test_a_manifest_reads_the_same_however_it_is_saved(tmp_path, encoding, separator, ending):
    night(tmp_path / "nuits/zoé.edf")
    night(tmp_path / "extra.edf")
    both = {"C3": np.zeros((6, 3000)), "C4": tones(STAGES[::-1], 100).reshape(6, -1)}
    write_edf(tmp_path / "b.edf", both)
    write_csv(tmp_path / "second.csv", STAGES[::-1])
    text = "Study 7\n\nSubject,RECORDING,Hypnogram,channel\nZoé,Nuits\\ZOÉ.edf\n,,,\n"
    text += "zoé , b.edf,second.csv,c4\n"
    saved = text.replace(",", separator).replace("\n", ending).encode(encoding)
    (tmp_path / "Manifest.csv").write_bytes(saved)
    dataset = load(data=tmp_path)
    assert [(night.id, night.subject) for night in dataset.nights] == [("b", "Zoé"), ("zoé", "Zoé")]
    assert_stages(dataset.nights[0], STAGES[::-1])
    assert warned(dataset, "Not in the manifest", "extra.edf")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,person\na.edf,1\n", "needs a header"),
        ("recording,subjetc\na.edf,1\n", "'subjetc'"),
        ("recording,subject\nb.edf,1\n", "line 2: there is no file 'b.edf'"),
        ("recording,subject\na.edf,1\n./a.edf,2\n", "line 3: ./a.edf is listed twice"),
    ],
)
def test_a_bad_manifest_is_refused(tmp_path, text, cause):
    night(tmp_path / "a.edf")
    (tmp_path / "manifest.csv").write_text(text)
    with pytest.raises(InputError, match=f"manifest.csv.*{cause}"):
        load(data=tmp_path)


def test_a_recording_under_two_names_is_reported(tmp_path):
    night(tmp_path / "a.edf")
    night(tmp_path / "b.edf")
    night(tmp_path / "c.edf", STAGES[::-1])
    dataset = load(data=tmp_path)
    assert warned(dataset, "b has the same signal as a")
    assert (dataset.duplicates, dataset.subjects_assumed) == ((("a", "b"),), True)
    assert Dataset.from_nights(dataset.nights).trimmed(0).duplicates == (("a", "b"),)
    (tmp_path / "manifest.csv").write_text("recording,subject\na.edf,ann\nb.edf,ann\nc.edf,cy\n")
    dataset = load(data=tmp_path)
    assert warned(dataset, "b has the same signal as a")
    assert (dataset.duplicates, dataset.subjects_assumed) == ((), False)


def test_the_fingerprint_follows_the_data_and_not_its_place(tmp_path):
    night(tmp_path / "here/a.edf")
    shutil.copytree(tmp_path / "here", tmp_path / "there", copy_function=shutil.copyfile)
    here = load(data=tmp_path / "here")
    assert here.fingerprint == load(data=tmp_path / "there").at_rate(64).fingerprint
    write_csv(tmp_path / "there/a.csv", STAGES[::-1])
    assert here.fingerprint != load(data=tmp_path / "there").fingerprint
    recording(tmp_path / "here/a.edf", STAGES[::-1])
    assert here.fingerprint != load(data=tmp_path / "here").fingerprint


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--data", "nowhere"], "nowhere does not exist"),
        (["--dataset", "folder"], "needs --data"),
        (["--dataset", "sleep-edf13"], "Did you mean 'sleep-edf-13'"),
        (["--wake", "-5"], "whole minutes"),
        (["--channel", "C4"], "--channel does not apply"),
    ],
)
def test_mistaken_options(bench, arguments, cause):
    code, _, err = bench("inspect", *arguments)
    assert code == 1 and cause in err
