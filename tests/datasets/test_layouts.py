"""Folders as corpora and programs lay them out: every file is used, or named as passed over."""

import json
from datetime import UTC

import edfio
import hdf5storage
import mne
import numpy as np
import pytest

from hypnobench.datasets import InputError, find_recordings, load
from hypnobench.datasets.loading.folders.people import People

from support.corpora import NAMES, START, runs, write_annotations, write_csv, write_edf
from support.label_files import lines

STAGES = [0, 0, 1, 2, 2, 3, 4, 2]
RATE = 10


def plateaus(stages=STAGES, rate=RATE):
    """Microvolts that tell each epoch's stage."""
    return np.outer(stages, np.full(30 * rate, 100.0))


def recording(path, stages=STAGES, **options):
    return write_edf(path, {"C4-M1": plateaus(stages)}, **options)


def raw(stages=STAGES, start=START, rate=RATE):
    info = mne.create_info(["C4-M1"], rate, "eeg")
    made = mne.io.RawArray(plateaus(stages, rate).reshape(1, -1) * 1e-6, info, verbose="error")
    made.set_meas_date(start and start.replace(tzinfo=UTC))
    return made.set_annotations(mne.Annotations(*zip(*runs(stages), strict=True)))


def assert_night(folder, stages=STAGES, **options):
    dataset = load(data=folder, **options)
    [night] = dataset.nights
    assert night.stages.tolist() == stages
    assert np.allclose(night.signal, plateaus(stages, round(night.rate)), atol=0.1)
    return dataset


def notes(dataset, used):
    return {file.path: file.note for file in dataset.files if file.used == used}


@pytest.mark.parametrize(
    ("signal", "labels"),
    [
        ("SN001.edf", "SN001_sleepscoring.txt"),
        ("SN001.edf", "SN001.sleepscoring.txt"),
        ("7/7.rec", "7/7_1.txt"),
        ("ucddb002.rec", "ucddb002_stage.txt"),
        ("excerpt1.edf", "Hypnogram_excerpt1.txt"),
        ("subject2.edf", "HypnogramAASM_subject2.txt"),
        ("ann.edf", "Sleep profile - ann.txt"),
        ("01-03-0001 PSG.edf", "01-03-0001 Base.txt"),
        ("edfs/shhs1-200001.edf", "annotations/shhs1-200001-staging.csv"),
        ("sub-1/eeg/sub-1_task-s_acq-psg_eeg.edf", "sub-1/eeg/sub-1_task-s_events.tsv"),
        ("sub-1/ses-1/eeg/sub-1_ses-1_task-s_eeg.edf", "sub-1/sub-1_task-s_events.tsv"),
        ("sub-1/eeg/sub-1_task-s_acq-psg_eeg.edf", "sub-1/eeg/sub-1_task-s_acq-scoring_events.tsv"),
    ],
)
def test_the_corporas_own_names(tmp_path, signal, labels):
    recording(tmp_path / signal)
    (tmp_path / labels).parent.mkdir(exist_ok=True)
    write_csv(tmp_path / labels, STAGES)
    assert set(notes(assert_night(tmp_path), used=True)) == {signal, labels}


@pytest.mark.parametrize(
    ("signals", "labels"),
    [
        (["a.edf", "a_1.edf"], "a_1.csv"),
        (["sub-1_run-1_eeg.edf", "sub-1_run-2_eeg.edf"], "sub-1_run-2_events.tsv"),
        (["sub-1_acq-band_eeg.edf", "sub-1_acq-psg_eeg.edf"], "sub-1_acq-psg_events.tsv"),
    ],
)
def test_a_recording_does_not_take_the_labels_of_another(tmp_path, signals, labels):
    recording(tmp_path / signals[0], STAGES[::-1])
    recording(tmp_path / signals[1])
    write_csv(tmp_path / labels, STAGES)
    write_csv(tmp_path / "hypnogram.csv", STAGES[::-1])
    assert set(notes(assert_night(tmp_path), used=False)) == {signals[0], "hypnogram.csv"}


@pytest.mark.parametrize("codes", [None, "yasa"])
def test_numbered_triggers_do_not_pass_for_the_scoring(tmp_path, codes):
    recording(tmp_path / "sub-1_eeg.edf")
    lines(tmp_path / "sub-1_events.tsv", "onset\tduration\tvalue", "3\t0\t1", "50\t0\t2")
    write_csv(tmp_path / "sub-1_acq-scoring_events.tsv", STAGES)
    assert "markers" in notes(assert_night(tmp_path, stage_codes=codes), False)["sub-1_events.tsv"]


def test_a_signal_saved_as_text_is_passed_over(tmp_path):
    recording(tmp_path / "excerpt1.edf")
    np.savetxt(tmp_path / "excerpt1.txt", np.arange(-50, 50) / 4, "%.4f", header="C3-A1")
    write_csv(tmp_path / "Hypnogram_excerpt1.txt", STAGES)
    assert "measurements" in notes(assert_night(tmp_path), used=False)["excerpt1.txt"]


def test_two_scorers_are_both_named(tmp_path):
    recording(tmp_path / "7.rec")
    write_csv(tmp_path / "7_1.txt", STAGES)
    write_csv(tmp_path / "7_2.txt", STAGES[::-1])
    with pytest.raises(InputError, match=r"7_1\.txt and .*7_2\.txt"):
        load(data=tmp_path)


def test_every_file_is_used_or_passed_over_for_a_reason(bench, tmp_path):
    write_csv(recording(tmp_path / "a.edf").with_suffix(".csv"), STAGES)
    recording(tmp_path / "derivatives/a.edf")
    others = ["a.json", "a.xlsx", "a.stages.csv", "b.csv", "photo.jpg", ".DS_Store"]
    for name in others:
        (tmp_path / name).write_bytes(b"{}" if "json" in name else b"PK\x03\x04 cut short")
    dataset = assert_night(tmp_path)
    assert set(notes(dataset, used=False)) == {*others, "derivatives"}
    assert any("a.xlsx cannot be read" in warning for warning in dataset.warnings)
    files = json.loads(bench("inspect", "--data", tmp_path, "--json").out)["files"]
    assert [(f["path"], f["rows_used"]) for f in files if "format" in f] == [("a.csv", len(STAGES))]
    out = bench("inspect", "--data", tmp_path).out
    assert all(name in out for name in others) and "2 used, 7 passed over" in out


def test_participants_who_are_one_person_share_a_subject(tmp_path):
    for number in range(1, 6):
        path = recording(tmp_path / f"sub-{number}/sub-{number}_eeg.edf", np.roll(STAGES, number))
        write_csv(path.with_name(f"sub-{number}_events.tsv"), np.roll(STAGES, number))
    rows = ["sub-3\t30\t7", "sub-2\t30\t8", "sub-1\t30\t7", "sub-4\t30\tn/a", "sub-5\t30\tn/a"]
    lines(tmp_path / "participants.tsv", "participant_id\tage\tpid", rows)
    dataset = load(data=tmp_path)
    assert [night.subject[-1] for night in dataset.nights] == list("12145")
    assert "participants.tsv" in notes(dataset, used=True)


def test_the_real_participants_of_boas_are_100_people(real_data):
    folder = real_data / "corpora/boas"
    nights = [file.relative_to(folder) for file in folder.glob("sub-*/eeg/*")]
    assert (len(nights), len(set(map(People(folder).subject_of, nights)))) == (128, 100)


def test_a_manifest_with_no_rows_is_named(tmp_path):
    write_csv(recording(tmp_path / "a.edf").with_suffix(".csv"), STAGES)
    lines(tmp_path / "manifest.csv", "recording,subject")
    with pytest.raises(InputError, match=r"manifest\.csv lists no recording"):
        load(data=tmp_path)


@pytest.mark.parametrize("name", ["b.edf", "b_raw.fif", "a.csv"])
@pytest.mark.parametrize("locked", [True, False])
def test_a_datalad_link_that_was_never_fetched_is_named(tmp_path, name, locked):
    recording(tmp_path / "a.edf")
    if locked:
        (tmp_path / name).symlink_to("../.git/annex/objects/Xk/MD5E-s1--0/MD5E-s1--0")
    else:
        (tmp_path / name).write_text("/annex/objects/MD5E-s1--0\n")
    if name == "a.csv":
        with pytest.raises(InputError, match=r"a\.csv is a DataLad link.*datalad get"):
            load(data=tmp_path)
        return
    write_csv(tmp_path / "a.csv", STAGES)
    dataset = assert_night(tmp_path)
    assert len(dataset.missing) == 1 and "DataLad" in notes(dataset, used=False)[name]
    assert any("DataLad" in warning and name in warning for warning in dataset.warnings)
    (tmp_path / "a.edf").unlink()
    with pytest.raises(InputError, match=f"{name} is a DataLad link"):
        load(data=tmp_path)


@pytest.mark.parametrize(("name", "naming"), [("a_raw.fif", "neuromag"), ("sub-1_eeg.fif", "bids")])
def test_a_split_fif_is_one_night(tmp_path, name, naming):
    stages = STAGES * 4
    made = raw(stages, rate=500)
    made.save(tmp_path / name, split_size="2MB", split_naming=naming, verbose="error")
    assert len(list(tmp_path.iterdir())) > 1 == len(find_recordings(tmp_path))
    assert not notes(assert_night(tmp_path, stages), used=False)


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a-annot.fif", "a_hypno.fif"])
@pytest.mark.parametrize("start", [START, START.replace(2000, 1, 1, 0, 0), None])
@pytest.mark.parametrize("cut", [0, 2])
def test_annotations_that_mne_saved_beside_a_cropped_recording(tmp_path, name, start, cut):
    cropped = raw(start=start).crop(30 * cut)
    with mne.use_log_level("error"):
        cropped.annotations.save(tmp_path / name)
        cropped.set_annotations(None).save(tmp_path / "a_raw.fif")
    assert_night(tmp_path, STAGES[cut:])


@pytest.mark.parametrize("start", [START, None])
def test_onsets_count_from_the_header_when_the_first_record_is_late(tmp_path, start):
    recording(tmp_path / "a.edf", start=start, onsets=120 + 30 * np.arange(len(STAGES)))
    rows = [(120 + onset, duration, text) for onset, duration, text in runs(STAGES)]
    write_annotations(tmp_path / "a-Hypnogram.edf", rows, start=start)
    assert_night(tmp_path)


def signal(values, rate, label, **options):
    return edfio.EdfSignal(np.ravel(values).astype(float), rate, label=label, **options)


def test_the_last_change_of_stage_lasts_to_the_end(tmp_path):
    stages = [*STAGES, 2, 2, 2]
    notes = [edfio.EdfAnnotation(onset, None, text) for onset, _, text in runs(stages)]
    eeg = signal(plateaus(stages), RATE, "C4-M1", physical_dimension="uV")
    edfio.Edf([eeg], annotations=notes).write(tmp_path / "a.edf")
    assert_night(tmp_path, stages)


def test_stages_that_fill_two_annotation_signals_in_turn(tmp_path):
    def annotations(turn):
        texts = (f"+{30 * n}\x14{NAMES[s]}\x14" * (n % 2 == turn) for n, s in enumerate(STAGES))
        stamped = (f"+{30 * n}\x14\x14\0{text}".ljust(40, "\0") for n, text in enumerate(texts))
        return np.frombuffer("".join(stamped).encode(), "<i2").reshape(len(STAGES), -1) * 0.05

    channels = {"C4-M1": plateaus(), "EDF Annotations": annotations(0)}
    write_edf(tmp_path / "a.edf", channels | {"EDF Annotations ": annotations(1)})
    assert_night(tmp_path)


@pytest.mark.parametrize("rem", [4, 5])
def test_a_hypnogram_signal_inside_the_recording(tmp_path, rem):
    codes = np.array([0, 1, 2, 3, rem])[np.repeat(STAGES, 30 * RATE)]
    eeg = signal(plateaus(), RATE, "C4-M1", physical_dimension="uV")
    edfio.Edf([eeg, signal(codes, RATE, "Sleep stages")]).write(tmp_path / "a.edf")
    if rem == 4:
        with pytest.raises(InputError, match="4 may be N3 or REM"):
            load(data=tmp_path)
    assert_night(tmp_path, stage_codes="yasa")


@pytest.mark.parametrize("unit", [".V", " V", "_V", "\xb0V"])
def test_a_garbled_micro_sign_is_not_volts(tmp_path, unit):
    write_csv(recording(tmp_path / "a.edf", unit=unit).with_suffix(".csv"), STAGES)
    assert any("taken as uV" in warning for warning in assert_night(tmp_path).warnings)


def test_eeglab_in_matlab_7_3(tmp_path):
    def structs(rows, fields):
        return np.array([rows], [(field, object) for field in fields])

    events = [(text, onset * RATE + 1.0, float(n * RATE)) for onset, n, text in runs(STAGES)]
    content = {
        "data": plateaus().reshape(1, -1),
        "srate": float(RATE),
        "pnts": float(plateaus().size),
        "nbchan": 1.0,
        "trials": 1.0,
        "xmin": 0.0,
        "chanlocs": structs([("C4-M1",)], ["labels"]),
        "event": structs(events, ["type", "latency", "duration"]),
    }
    hdf5storage.savemat(str(tmp_path / "a.mat"), content, store_python_metadata=False)
    (tmp_path / "a.mat").rename(tmp_path / "a.set")
    assert (tmp_path / "a.set").read_bytes().startswith(b"MATLAB 7.3")
    assert_night(tmp_path)
