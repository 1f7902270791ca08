import csv
import json

import numpy as np
import pytest

from hypnobench.datasets import STAGES, inspect, load, simulate_night
from hypnobench.datasets.catalogue import corpus_named

from support.corpora import pitch, write_annotations, write_mass, write_sleep_edf


@pytest.fixture(scope="module")
def sleep_edf(real_data, tmp_path_factory):
    """The real hypnograms, and signals of the real lengths at a rate that keeps them small."""
    return write_sleep_edf(tmp_path_factory.mktemp("edfx"), "sleep-edf-18", real=real_data, rate=1)


@pytest.mark.parametrize(
    ("name", "wake", "sizes", "stages"),
    [
        ("sleep-edf-13", "30", (20, 39, 42_308, 20), [8285, 2804, 17799, 5703, 7717]),
        ("sleep-edf-13", "all", (20, 39, 106_414, 20), [72391, 2804, 17799, 5703, 7717]),
        ("sleep-edf-18", "30", (78, 153, 195_479, 10), [65951, 21522, 69132, 13039, 25835]),
    ],
)
def test_sleep_edf_has_the_published_counts(bench, sleep_edf, name, wake, sizes, stages):
    out = bench("inspect", "--dataset", name, "--data", sleep_edf, "--wake", wake, "--json").out
    facts = json.loads(out)
    assert tuple(facts[key] for key in ("subjects", "nights", "epochs", "folds")) == sizes
    assert list(facts["stages"].values()) == stages == [facts["published"][s] for s in STAGES]
    assert facts["missing"] == []


def test_sleep_edf_night_by_night(real_data, sleep_edf):
    with (real_data / "sleep-edf/nights.csv").open() as file:
        expected = [[int(row[stage]) for stage in STAGES] for row in csv.DictReader(file)]
    nights = inspect(load("sleep-edf-18", data=sleep_edf))
    assert nights[list(STAGES)].to_numpy().tolist() == expected


@pytest.mark.parametrize("name", ["sleep-edf-13", "folder"])
def test_the_real_excerpt_starts_after_its_hypnogram(real_data, name):
    [night] = load(name, data=real_data / "sleep-edf/excerpt", wake="all").nights
    assert np.bincount(night.stages, minlength=5).tolist() == [161, 5, 28, 38, 0]
    assert (night.subject, night.start.isoformat()) == ("SC400", "1989-04-24T23:23:30")


def test_an_incomplete_copy_in_the_folder_of_mne_is_used_and_reported(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("PHYSIONET_SLEEP_PATH", str(tmp_path))
    folder = write_sleep_edf(tmp_path / "physionet-sleep-data", nights=4, epochs=30)
    next(folder.rglob("SC4012*Hypnogram.edf")).unlink()
    code, out, err = bench("inspect", "--dataset", "sleep-edf-13")
    assert code == 0 and "(incomplete)" in out and "42,308" in out
    assert "36 of 39 nights are missing" in err and "SC4012E0-PSG.edf" in err
    front, back = (load("sleep-edf-13", channel=channel) for channel in (None, "pz-oz"))
    assert (front.channel, back.channel, front.folds) == ("Fpz-Cz", "Pz-Oz", 2)
    assert np.allclose(back.nights[0].signal, -0.7 * front.nights[0].signal, atol=0.1)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("sleep-edf-18", "(7.6 GB) with: bench download sleep-edf-18"), ("mass-ss3", "apply for it")],
)
def test_without_the_files_a_run_says_how_to_get_them(bench, tmp_path, name, advice):
    code, _, err = bench("run", "--model", "spectral", "--dataset", name, "--results", tmp_path)
    assert code == 1 and advice in err


@pytest.mark.parametrize(("subset", "rate"), [(1, 64), (2, 100.5), (3, 256), (4, 64), (5, 64)])
def test_mass_epochs_hold_the_derivation_at_their_own_onsets(tmp_path, subset, rate):
    write_mass(tmp_path, subset, nights=4, epochs=10, rate=rate, telltale=True)
    dataset = load(f"mass-ss{subset}", data=tmp_path).at_rate(100)
    assert dataset.channel == ("C4" if subset == 4 else "F4") + "-EOG (Left)"
    assert len(dataset.nights) == 4
    assert len(dataset.missing) == corpus_named(f"mass-ss{subset}").nights - 4
    margin = 0 if subset in (1, 3) else 500
    for night in dataset.nights:
        assert len(night.stages) == 10
        # Only the stage's own tone is there, from the first sample to the last.
        for epoch, hz in zip(night.signal, pitch(night.stages), strict=True):
            own = epoch[margin + 10 : 3000 - margin - 10]
            phase = 2 * np.pi * hz * np.arange(len(own)) / 100
            basis = np.c_[np.sin(phase), np.cos(phase)]
            assert np.abs(own - basis @ np.linalg.lstsq(basis, own)[0]).max() < 3


@pytest.mark.parametrize(("subset", "rate"), [(3, 128), (2, 128.5)])
def test_spectral_reads_generated_mass_nights(bench, tmp_path, subset, rate):
    write_mass(tmp_path, subset, nights=4, epochs=80, rate=rate, telltale=True)
    data = ["--dataset", f"mass-ss{subset}", "--data", tmp_path, "--folds", 2]
    out = bench("run", "--model", "spectral", *data, "--results", tmp_path / "runs", "--json").out
    assert json.loads(out)[0]["kappa"] > 0.95


def test_all_of_ss3_has_31_folds_and_one_stage_file_a_night(tmp_path):
    write_mass(tmp_path, 3, epochs=5, rate=64, telltale=True)
    write_annotations(tmp_path / "01-03-0004 Annotations.edf", [(0, 30, "Sleep stage W")])
    write_annotations(tmp_path / "01-03-0001 Base.edf", [(3, 1, "arousal")])
    dataset = load("mass-ss3", data=tmp_path, channel="F4-EOG (Left)")
    assert (dataset.folds, dataset.missing) == (31, ())
    assert [len(night.stages) for night in dataset.nights] == [5] * 62


def test_the_simulated_dataset_is_frozen_and_says_what_it_is(bench):
    dataset = load()
    assert (dataset.simulated, dataset.folds, dataset.warnings) == (True, 3, ())
    assert dataset.fingerprint == "09ec4eca89c1ed56"
    assert np.allclose(dataset.nights[5].signal[100, :3], [38.65, 33.03, 25.15], atol=0.01)
    assert "simulated, not real sleep" in bench("inspect").out


def test_simulated_stages_have_their_rhythms():
    night = simulate_night(seed=1)
    power, hz = np.abs(np.fft.rfft(night.signal)) ** 2, np.fft.rfftfreq(3000, 1 / 100)

    def strongest(low, high):
        band = power[:, (hz >= low) & (hz < high)].sum(axis=1)
        return STAGES[np.argmax([np.median(band[night.stages == stage]) for stage in range(5)])]

    assert [strongest(0.5, 2), strongest(8, 11), strongest(12, 15)] == ["N3", "W", "N2"]
    first, second = np.split(night.stages, 2)
    assert (first == 3).sum() > (second == 3).sum() and (first == 4).sum() < (second == 4).sum()


def test_a_simulated_night_follows_its_seed():
    one, same, other = (simulate_night(epochs=1, seed=seed, rate=256) for seed in (1, 1, 2))
    assert one.signal.shape == (1, 7680)
    assert np.array_equal(one.signal, same.signal) and not np.allclose(one.signal, other.signal)


@pytest.mark.parametrize(
    ("alias", "name"), [("sleep-edf-20", "sleep-edf-13"), ("sleep-edf-78", "sleep-edf-18")]
)
def test_sleep_edf_also_goes_by_its_number_of_subjects(tmp_path, alias, name):
    write_sleep_edf(tmp_path, nights=1, epochs=30)
    dataset = load(alias, data=tmp_path)
    assert (dataset.name, dataset.published["subjects"]) == (name, int(alias[-2:]))
