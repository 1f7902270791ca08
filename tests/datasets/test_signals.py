from datetime import UTC

import edfio
import mne
import numpy as np
import pytest

from hypnobench.datasets import InputError, load, read_night
from hypnobench.datasets.signals.channels import ChannelError, choose, microvolts_per, suggest
from hypnobench.datasets.signals.edf import open_edf
from hypnobench.datasets.signals.readers import read_recording
from hypnobench.datasets.signals.resampling import resample

from support.corpora import START, tones, write_csv, write_edf

STAGES = [0, 1, 2, 3]
EEG = tones(STAGES, 100).reshape(4, -1)


@pytest.mark.filterwarnings("ignore")
def test_every_channel_of_the_public_samples_reads_as_in_edfio(real_data):
    files = sorted((real_data / "formats/edf").iterdir())
    assert len(files) == 9
    for file in files:
        theirs = (edfio.read_bdf if file.suffix == ".bdf" else edfio.read_edf)(file)
        ours = open_edf(file)
        for channel, signal in zip(ours.signals, theirs.signals, strict=True):
            step = abs(np.diff(signal.physical_range) / np.diff(signal.digital_range))[0]
            # float32 holds 24 bits, so a BDF sample may be a step or two off.
            error = step * (2 if file.suffix == ".bdf" else 0.05)
            assert np.abs(ours.physical(channel).ravel() - signal.data).max() <= error
        start = ours.start(after=ours.record_onsets[0])
        assert start is None or start.time() == theirs.starttime


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("formats/edf/short_psg.edf", "EEG Pz-Oz"),
        ("formats/edf/short_psg.bdf", "EEG Pz-Oz"),
        ("formats/edf/subject1.edf", "C3-M2"),
        ("formats/edf/test_subsecond.edf", "Fp1"),
        ("sleep-edf/excerpt/SC4001E0-PSG.edf", "EEG Fpz-Cz"),
        ("ucd/ucddb018.edf", "EEG"),
    ],
)
def test_microvolts_agree_with_mne_within_a_quantisation_step(real_data, name, channel):
    path = real_data / name
    theirs = mne.io.read_raw(path, include=[channel], verbose="error").get_data()[0] * 1e6
    step = np.diff(np.unique(theirs)).min()
    assert np.abs(read_recording(path, channel).samples - theirs).max() < step


@pytest.mark.parametrize(
    ("units", "scale"),
    [
        (["uV", "UV", "\xb5V", "\u03bcV", "microvolts", "u V", "\u0192\xcaV", "[uV]"], 1),
        (["mV", "MV", "Millivolt"], 1e3),
        (["V", "volts"], 1e6),
        (["", "Ohm", "?V", "\ufffdV", "uV/cm"], None),
    ],
)
def test_units(units, scale):
    assert [microvolts_per(unit) for unit in units] == [scale] * len(units)


@pytest.mark.parametrize("unit", ["V", "mV", "\xb5V"])
def test_the_header_gives_the_unit(tmp_path, unit):
    night = read_night(write_edf(tmp_path / "a.edf", {"C4": EEG}, unit=unit))
    assert np.allclose(night.signal, EEG, atol=0.03)


def test_an_amplitude_unlike_eeg_is_reported(tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf", {"C4": EEG})
    path.write_bytes(path.read_bytes().replace(b"uV  ", b"mV  ", 1))
    read_night(path)
    assert "amplitude" in caplog.text


def pick(labels, wanted):
    return suggest("a.edf", labels) if wanted is None else choose("a.edf", labels, wanted)


@pytest.mark.parametrize(
    ("labels", "wanted", "picks"),
    [
        (["EOG E1-M2", "EEG C4-M1", "ECG"], None, (1,)),
        (["C3", "C3 Impedance"], None, (0,)),
        (["EEG Fpz-Cz", "EEG Pz-Oz"], "pz-oz", (1,)),
        (["C3:A2", "C4:A1"], "EEG C4-M1", (1,)),
        (["C4", "M1", "C4-M1"], "C4-M1", (2,)),
        (["EEG A1-Ref", "EEG C4-Ref"], "C4-M1", (1, 0)),
        (["C4", "C4"], "#2", (1,)),
    ],
)
def test_channels_are_matched_or_derived(labels, wanted, picks):
    assert pick(labels, wanted) == picks


@pytest.mark.parametrize(
    ("labels", "wanted"),
    [(["C3", "C4"], None), (["C4", "C4"], "C4"), (["C4-M1", "ECG"], "C4"), (["Cz-Fpz"], "Fpz-Cz")],
)
def test_an_ambiguous_or_absent_channel_lists_what_there_is(labels, wanted):
    with pytest.raises(ChannelError, match=f"a.edf.*{', '.join(labels)}"):
        pick(labels, wanted)


@pytest.mark.parametrize("rate", [64, 128, 199.5, 512])
def test_resampling_keeps_the_band_and_removes_what_would_alias(rate):
    def sine(hz, rate):
        return np.sin(2 * np.pi * hz * np.arange(round(rate * 30) * 300) / rate).reshape(300, -1)

    noise = sine(70, rate) if rate > 140 else 0
    result = resample((5000 + 50 * (sine(10.3, rate) + noise)).astype(np.float32), 100)
    assert np.abs(result - 5000 - 50 * sine(10.3, 100)).ravel()[20:-20].max() < 0.5


def test_resampling_leaves_flat_epochs_flat():
    signal = EEG.astype(np.float32)
    signal[1] = 7
    assert np.ptp(resample(signal, 128), axis=1).astype(bool).tolist() == [True, False, True, True]


def test_gaps_stay_gaps(tmp_path):
    path = write_edf(tmp_path / "a.edf", {"C4": EEG}, onsets=[0, 30, 120, 150])
    write_csv(tmp_path / "a.csv", [0, 1, 4, 4, 2, 3])
    dataset = load(data=tmp_path)
    assert any("gap" in warning for warning in dataset.warnings)
    for night in (dataset.nights[0], read_night(path, hypnogram=tmp_path / "a.csv")):
        assert night.stages.tolist() == [0, 1, -1, -1, 2, 3]
        assert np.allclose(night.signal[[0, 1, 4, 5]], EEG, atol=0.03)
        assert not night.signal[2:4].any()


@pytest.mark.parametrize("name", ["a_raw.fif", "a.vhdr", "a.set"])
@pytest.mark.filterwarnings("ignore")
def test_formats_that_mne_reads(tmp_path, name):
    volts = np.array([EEG.ravel() + 9, np.full(EEG.size, 9)]) * 1e-6
    raw = mne.io.RawArray(volts, mne.create_info(["C4", "M1"], 100, "eeg"), verbose="error")
    raw.set_meas_date(START.replace(tzinfo=UTC))
    (raw.save if name.endswith("fif") else raw.export)(tmp_path / name, verbose="error")
    write_csv(tmp_path / "a.csv", STAGES)
    [night] = load(data=tmp_path, channel="C4-M1").nights
    assert np.allclose(night.signal, EEG, atol=0.01)
    if name == "a.vhdr":  # the samples lie in another file, which the cache has to watch
        (2 * np.fromfile(tmp_path / "a.eeg", "<f4")).tofile(tmp_path / "a.eeg")
        [night] = load(data=tmp_path, channel="C4-M1").nights
        assert np.allclose(night.signal, 2 * EEG, atol=0.01)


def with_field(offset, text):
    return lambda raw: raw[:offset] + text.ljust(8).encode() + raw[offset + 8 :]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda raw: b"", "empty"),
        (lambda raw: b"<html>" * 100, "not an EDF"),
        (lambda raw: raw[:100], "truncated"),
        (lambda raw: raw[:400], "truncated"),
        (lambda raw: raw[:-10], "claims 4 records and holds 3"),
        (with_field(236, "99999999"), "claims 99,999,999"),
        (with_field(244, "99999999"), "31 days"),
        (with_field(244, "0"), "duration"),
        (with_field(244, "nan"), "record duration"),
        (with_field(244, "1e-9"), "rate"),
        (with_field(252, "9999C4"), "9999 signals"),
        (with_field(256 + 112, "-1500"), "empty range"),
        (with_field(256 + 216, "-3000"), "samples per record"),
    ],
)
def test_a_bad_recording_is_refused_by_name(bench, tmp_path, damage, cause):
    path = write_edf(tmp_path / "a.edf", {"C4": EEG})
    write_csv(tmp_path / "a.csv", STAGES)
    path.write_bytes(damage(path.read_bytes()))
    code, out, err = bench("inspect", "--data", tmp_path)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert "a.edf" in err and cause in err


@pytest.mark.parametrize("name", ["a.fif", "a.vhdr", "a.set"])
def test_a_bad_file_of_another_format_is_refused_by_name(tmp_path, name):
    (tmp_path / name).write_text("not a recording")
    with pytest.raises(InputError, match=f"{name} cannot be read"):
        read_night(tmp_path / name)


def test_a_week_loads(tmp_path):
    write_edf(tmp_path / "a.edf", {"C4": np.tile(EEG[:1, ::10], (7 * 2880, 1))})
    (tmp_path / "a.csv").write_text(f"onset,duration,stage\n0,{7 * 86400},W\n")
    assert len(load(data=tmp_path).nights[0].stages) == 7 * 2880
