"""The wrong channel, or a time axis that is not what it seems."""

from datetime import datetime, timedelta

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from hypnobench.datasets import STAGES, InputError, load, read_night
from hypnobench.datasets.loading.parts import other_sensors
from hypnobench.datasets.signals.markers import lights_among
from hypnobench.datasets.signals.readers import read_recording

from support.corpora import assert_stages, tones

START, RATE = datetime(2024, 3, 5, 23), 100
SLEEP = np.repeat(np.resize([0, 1, 2, 3, 2, 4], 18), [7, 9, 11] * 6)
SAMPLES = tones(SLEEP, RATE)
USUAL = ("C4-M1", "C3-M2", "C4")


def edf(path, channels, start=START, notes=None, **scale):
    kinds = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [
        kinds[1](samples, RATE, label=label, physical_dimension="uV", **scale)
        for label, samples in channels.items()
    ]
    when = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()}
    notes = notes and [edfio.EdfAnnotation(onset, None, text) for onset, text in notes]
    kinds[0](signals, annotations=notes, **when).write(path)
    return path


def table(path, onsets, stages=SLEEP):
    pd.DataFrame({"onset": onsets, "stage": np.array(STAGES)[stages]}).to_csv(path, index=False)
    return path


def clock(start=START, epochs=None):
    return [start + timedelta(seconds=30 * n) for n in range(epochs or len(SLEEP))]


def brainvision(folder, samples, segments):
    samples.astype("<f4").tofile(folder / "n.eeg")
    (folder / "n.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=n.eeg\n"
        "MarkerFile=n.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        "SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=C4-M1,,1,uV\n"
    )
    marks = [
        f"Mk{n}=New Segment,,{RATE * stored + 1},1,0,"
        f"{START + timedelta(seconds=true):%Y%m%d%H%M%S%f}"
        for n, (stored, true) in enumerate(segments, 1)
    ]
    head = "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nDataFile=n.eeg"
    (folder / "n.vmrk").write_text("\n".join([head, "[Marker Infos]", *marks]))
    return folder / "n.vhdr"


def test_a_channel_that_is_marked_as_bad_is_passed_over_or_warned_of(tmp_path):
    info = mne.create_info(["C4-M1", "C3-M2"], RATE, "eeg")
    info["bads"] = ["C4-M1"]
    raw = mne.io.RawArray(np.array([SAMPLES, SAMPLES]) / 1e6, info, verbose=False)
    raw.save(tmp_path / "a_raw.fif", verbose=False)
    bids = edf(tmp_path / "sub-1_eeg.edf", {"C4-M1": SAMPLES, "C3-M2": SAMPLES})
    (tmp_path / "sub-1_channels.tsv").write_text("name\tstatus\nC4-M1\tBad\nC3-M2\tgood\n")
    for path in (tmp_path / "a_raw.fif", bids):
        assert read_recording(path, None, USUAL).channel == "C3-M2"
        assert read_recording(path, None).channel == "C3-M2"
        assert read_recording(path, "C4-M1").warnings == ["C4-M1 is marked as bad."]


@pytest.mark.parametrize("name", ["EOG M1", "EMG A1", "TP9", "LM", "MastL", "Left Mastoid", "A1"])
def test_a_mastoid_is_found_under_another_name_or_type(tmp_path, name):
    shared = np.random.default_rng(0).normal(0, 30, len(SAMPLES))
    path = edf(tmp_path / "a.edf", {"EEG C4": SAMPLES + shared, name: shared})
    np.testing.assert_allclose(read_recording(path, None, USUAL).samples, SAMPLES, atol=0.05)


def test_an_electrode_that_is_read_without_the_mastoid_beside_it_is_warned_of(tmp_path):
    path = edf(tmp_path / "a.edf", {"C4": SAMPLES, "EOG M2": SAMPLES})
    [warning] = read_recording(path, None, USUAL).warnings
    assert "--channel 'C4-EOG M2'" in warning
    assert not read_recording(path, "C4-EOG M2").samples.any()


def test_the_electrodes_of_a_numbered_cap_are_not_taken_for_places(tmp_path):
    cap = {f"{bank}{n}": SAMPLES[:3000] for bank in "ABC" for n in range(1, 17)}
    with pytest.raises(InputError, match=r"numbers its electrodes.*--channel"):
        read_recording(edf(tmp_path / "a.bdf", cap), None, USUAL)
    assert "no place of the 10-20 system" in read_recording(tmp_path / "a.bdf", "C4").warnings[0]
    both = edf(tmp_path / "b.edf", cap | {"C3-M2": SAMPLES[:3000]})
    assert read_recording(both, None, USUAL).channel == "C3-M2"


def test_other_sensors_files_are_known(tmp_path):
    files = [edf(tmp_path / f"{name}.edf", {name: SAMPLES}) for name in ("EEG L", "BATT", "X9")]
    later = START + timedelta(days=1)
    files += [edf(tmp_path / f"{name}.edf", {name: SAMPLES}, later) for name in ("ch1", "dZ")]
    assert [file.stem for file in other_sensors(files)] == ["BATT", "X9", "dZ"]
    with pytest.raises(InputError, match="no known EEG"):
        read_recording(tmp_path / "BATT.edf", None, USUAL)


@pytest.mark.parametrize(("span", "warned"), [(1e4, False), (1e6, True)])
def test_coarse_steps_are_warned_of(tmp_path, caplog, span, warned):
    noise = np.random.default_rng(0).normal(0, 25, 9000)
    read_night(edf(tmp_path / "a.edf", {"C4": noise}, physical_range=(-span, span)))
    assert ("steps of 30.5 uV" in caplog.text) == warned == ("too coarse" in caplog.text)


@pytest.mark.parametrize("labels", ["clock", "true seconds", "stored seconds"])
def test_brainvisions_pauses_are_given_their_time(tmp_path, labels):
    kept = np.ones(len(SLEEP), bool)
    kept[[*range(40, 60), *range(100, 104)]] = False
    brainvision(tmp_path, SAMPLES[kept.repeat(3000)], [(0, 0), (1200, 1800), (2400, 3120)])
    if labels == "stored seconds":
        table(tmp_path / "n.csv", 30 * np.arange(kept.sum()), SLEEP[kept])
    else:
        table(tmp_path / "n.csv", clock() if labels == "clock" else 30 * np.arange(len(SLEEP)))
    [night] = load(data=tmp_path).nights
    assert night.stages.tolist() == np.where(kept, SLEEP, -1).tolist()
    np.testing.assert_allclose(night.signal[kept].ravel(), SAMPLES[kept.repeat(3000)], atol=1e-3)


def test_eeglabs_boundary_is_as_long_as_what_was_cut(tmp_path):
    stored = np.delete(SAMPLES, slice(60_000, 90_000))
    event = np.array(
        [("boundary", 60_000.5, 30_000.0)], [(n, object) for n in ("type", "latency", "duration")]
    )
    places = np.array([("C4",)], [("labels", object)])
    shape = {"nbchan": 1.0, "trials": 1.0, "pnts": float(len(stored)), "srate": 100.0, "xmin": 0.0}
    savemat(
        tmp_path / "n.set",
        {"EEG": shape | {"data": stored[None], "chanlocs": places, "event": event}},
    )
    night = read_night(tmp_path / "n.set")
    assert np.flatnonzero(~night.signal.any(axis=1)).tolist() == list(range(20, 30))
    np.testing.assert_allclose(night.signal[30:].ravel(), SAMPLES[90_000:], atol=1e-3)


def test_a_pause_of_unknown_length_is_warned_of(tmp_path):
    info = mne.create_info(["C4"], RATE, "eeg")
    halves = [mne.io.RawArray(SAMPLES[None, :60_000] / 1e6, info, verbose=False) for _ in "ab"]
    mne.concatenate_raws(halves, verbose=False).save(tmp_path / "a_raw.fif", verbose=False)
    edf(tmp_path / "b.edf", {"C4": SAMPLES}, notes=[(0, "New Segment"), (600, "Recording resumed")])
    status = np.where(np.arange(len(SAMPLES)) % 600_000 == 0, 2**16, 0.0)
    status[60_000] = 2**16
    whole = (-(2**23), 2**23 - 1)
    edf(
        tmp_path / "c.bdf",
        {"C4": SAMPLES, "Status": status},
        physical_range=whole,
        digital_range=whole,
    )
    for path in tmp_path.iterdir():
        [warning] = read_recording(path, "C4").warnings
        assert "at 600 s shows a pause of unknown length" in warning


def test_a_night_in_several_files_shares_its_hypnogram(tmp_path):
    edf(tmp_path / "b.edf", {"C4": SAMPLES[:150_000]})
    edf(tmp_path / "a.edf", {"C4": SAMPLES[180_000:]}, START + timedelta(seconds=1800))
    table(tmp_path / "n.csv", 30 * np.arange(len(SLEEP)))
    (tmp_path / "manifest.csv").write_text("recording,hypnogram\na.edf,n.csv\nb.edf,n.csv")
    dataset = load(data=tmp_path)
    assert_stages(dataset.nights[0], SLEEP[60:])
    assert_stages(dataset.nights[1], SLEEP[:50])
    assert any("parts of one night" in warning for warning in dataset.warnings)
    edf(tmp_path / "a.edf", {"C4": SAMPLES[180_000:]})
    with pytest.raises(InputError, match="start times do not follow each other"):
        load(data=tmp_path)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%H:%M:%S"])
@pytest.mark.parametrize(
    ("start", "zone"),
    [
        (datetime(2024, 3, 31, 1, 35), "Europe/Berlin"),
        (datetime(2024, 3, 31, 0, 20), "Europe/London"),
        (datetime(2024, 11, 3, 1, 10), "America/New_York"),
    ],
)
def test_summer_time_begins_and_ends(tmp_path, start, zone, form):
    first = pd.Timestamp(start).tz_localize(zone, ambiguous=True)
    table(tmp_path / "n.csv", pd.date_range(first, periods=len(SLEEP), freq="30s").strftime(form))
    edf(tmp_path / "n.edf", {"C4": SAMPLES}, start)
    dataset = load(data=tmp_path)
    assert_stages(dataset.nights[0], SLEEP)
    assert any("Summer time is taken to" in warning for warning in dataset.warnings)


def test_an_hour_that_nobody_scored_is_not_taken_for_summer_time(tmp_path):
    start, scored = datetime(2024, 3, 31, 1, 50), np.r_[:20, 140 : len(SLEEP)]
    table(tmp_path / "n.csv", np.array(clock(start))[scored], SLEEP[scored])
    edf(tmp_path / "n.edf", {"C4": SAMPLES}, start)
    assert load(data=tmp_path).nights[0].stages[scored].tolist() == SLEEP[scored].tolist()


@pytest.mark.parametrize("hours", [-1, 1, 5.5, -8])
def test_labels_of_another_time_zone_are_refused(tmp_path, hours):
    table(tmp_path / "n.csv", clock(START + timedelta(hours=hours)))
    edf(tmp_path / "n.edf", {"C4": SAMPLES})
    with pytest.raises(InputError, match=f"were {abs(hours):g} h .* time zone"):
        load(data=tmp_path)


def test_a_headbands_text_gets_advice(tmp_path):
    (tmp_path / "muse.csv").write_text("TimeStamp,RAW_AF7\n0,800\n")
    with pytest.raises(InputError, match=r"muse\.csv is text.*Convert"):
        read_night(tmp_path / "muse.csv")


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(5, "Lights Off"), (9, "lights_on")], (5, 9)),
        (
            [(1, "Light on"), (2, "LIGHTS OUT"), (4, "Lights On"), (5, "LightsOff"), (8, "LOn")],
            (2, 8),
        ),
        ([(3, "Licht aus"), (4, "light sleep"), (6, "Flashlight on")], (3, None)),
    ],
)
def test_the_lights_are_read_as_people_write_them(marks, expected):
    assert lights_among(marks) == expected
