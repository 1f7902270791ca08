import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import save_file

from hypnobench.datasets import Dataset, InputError
from hypnobench.datasets.signals.denoising import denoise
from hypnobench.models import Model, Stager, Training
from hypnobench.models.contract import DivergedError
from hypnobench.models.registry.setups import Setup
from hypnobench.models.weights import read_weights, write_weights

from support.runs import Centroids, toy_night
from support.serving import night_of, spectral

NIGHT = night_of(epochs=40)
OWN_MODEL = """
from pathlib import Path
import numpy as np
from hypnobench.models import Model

Path(__file__).with_suffix(".ran").touch()

class Own(Model):
    def __init__(self, rate, stage: int = 1):
        super().__init__(rate)
        self.stage = stage
    def predict(self, signal):
        return np.eye(5)[[self.stage] * len(signal)]
    def to_arrays(self):
        return {}
    def from_arrays(self, arrays):
        pass
"""


class Spy(Model):
    output = None

    def fit(self, train, validation, training):
        self.nights = [*train, *validation]

    def predict(self, signal):
        self.seen = signal
        return np.full((len(signal), 5), 0.2) if self.output is None else self.output


@pytest.fixture
def weights(tmp_path):
    spectral().save(tmp_path / "w.safetensors")
    return tmp_path / "w.safetensors"


def test_weights_give_identical_output_in_a_new_process(tmp_path):
    stagers = [spectral(denoise=True), Stager.untrained(Setup.of("tsinalis"), 100, seed=5)]
    for index, stager in enumerate(stagers):
        stager.save(tmp_path / str(index))
    np.save(tmp_path / "in.npy", NIGHT.signal)
    code = (
        "import numpy as np; from hypnobench.models import Stager;"
        "np.save('out.npy', [Stager.load(w).predict(np.load('in.npy')) for w in '01'])"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    expected = [stager.predict(NIGHT.signal) for stager in stagers]
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)


def test_weights_record_what_made_them_and_name_nobody(tmp_path):
    dataset = Dataset.from_nights([replace(NIGHT, channel="C4")], name="mine", simulated=True)
    stager = Stager.untrained(Setup.of("spectral", "quick", {"penalty": "3"}), 100)
    stager.fit(dataset.nights, [], Training(), dataset=dataset)
    stager.save(tmp_path / "w")
    with safe_open(tmp_path / "w", "numpy") as file:
        card = json.loads(file.metadata()["hypnobench"])
    assert [card[key] for key in ("format", "model", "recipe", "rate")] == [
        1,
        "spectral",
        "quick",
        100,
    ]
    assert card["changes"] == {"penalty": 3}
    assert card["settings"] == {"causal": False, "penalty": 3, "denoise": False}
    seen = card["trained_on"]
    assert (seen["dataset"], seen["simulated"], seen["channel"]) == ("mine", True, "C4")
    assert sum(seen["stages"].values()) == 40
    assert seen["amplitude"] == pytest.approx(np.median(NIGHT.signal.std(axis=1)))
    assert NIGHT.subject.encode() not in (tmp_path / "w").read_bytes()


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[:-9],
        lambda whole: whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:],
        lambda whole: whole.replace(b"100.0", b"200.0"),
        lambda whole: whole.replace(b'"F64"', b'"I64"', 1),
        lambda whole: whole.replace(b"sha256", b"sha257"),
        lambda whole: b"<html>Not found</html>",
        lambda whole: pickle.dumps({"weight": [1.0]}),
    ],
)
def test_damaged_weights_are_refused(weights, damage):
    weights.write_bytes(damage(weights.read_bytes()))
    with pytest.raises(InputError, match=r"w\.safetensors: .*damaged"):
        Stager.load(weights)


def test_missing_foreign_and_newer_weights_are_refused(tmp_path):
    path = tmp_path / "w"
    with pytest.raises(InputError, match="no such weights file"):
        Stager.load(path)
    save_file({"a": np.zeros(1)}, path)
    with pytest.raises(InputError, match="not weights written by hypnobench"):
        Stager.load(path)
    save_file({"a": np.zeros(1)}, path, {"hypnobench": '{"format": 2}'})
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        Stager.load(path)


def test_weights_of_another_model_are_refused(weights):
    with pytest.raises(InputError, match="do not fit the model tsinalis"):
        Stager.load(weights, "tsinalis")


def test_a_path_in_the_weights_is_never_run(weights, tmp_path):
    (tmp_path / "own.py").write_text(OWN_MODEL)
    card, arrays = read_weights(weights)
    write_weights(weights, card.model_copy(update={"model": str(tmp_path / "own.py")}), arrays)
    with pytest.raises(InputError, match=r"--model FILE\.py"):
        Stager.load(weights)
    assert not (tmp_path / "own.ran").exists()


def test_an_edited_model_keeps_its_trained_settings_and_is_warned_of(tmp_path, caplog):
    file = tmp_path / "own.py"
    file.write_text(OWN_MODEL)
    Stager.untrained(Setup.of(str(file)), 100).save(tmp_path / "w")
    file.write_text(OWN_MODEL.replace("int = 1", "int = 3"))
    assert Stager.load(tmp_path / "w", file).predict(NIGHT.signal[:1]).argmax() == 1
    assert "has changed" in caplog.text


def test_denoising_is_the_same_in_fit_predict_and_stream():
    stager = Stager.untrained(Setup.of(Spy, changes={"denoise": "true"}), 100)
    expected = denoise(NIGHT.signal)
    stager.fit([NIGHT], [NIGHT], Training())
    stager.predict(NIGHT.signal)
    for seen in (stager.model.seen, *(night.signal for night in stager.model.nights)):
        np.testing.assert_array_equal(seen, expected)
    stager.stream()(NIGHT.signal[7])
    np.testing.assert_array_equal(stager.model.seen[0], expected[7])


def test_denoising_removes_noise_and_spares_a_spindle():
    seconds = np.arange(3000) / 100
    spindle = 30 * np.sin(2 * np.pi * 13 * seconds) * np.exp(-(((seconds - 10) / 0.5) ** 2))
    clean = 40 * np.sin(2 * np.pi * seconds) + spindle
    denoised = denoise((clean + np.random.default_rng(0).normal(0, 5, 3000))[None])[0]
    assert np.std(denoised - clean) < 0.7 * 5
    assert denoised @ spindle / (spindle @ spindle) > 0.6
    assert not denoise(np.zeros((1, 3000))).any()


def test_a_model_never_sees_what_is_not_finite_or_learns_from_it():
    signal = NIGHT.signal.copy()
    signal[3, 5], signal[4] = np.inf, 7
    stager = Stager.untrained(Setup.of(Spy), 100)
    stager.fit([replace(NIGHT, signal=signal)], [], Training())
    stager.predict(signal)
    [taught] = stager.model.nights
    assert np.isfinite([taught.signal, stager.model.seen]).all()
    assert np.flatnonzero(taught.stages == -1).tolist() == [3, 4]
    with pytest.raises(InputError, match="No training epoch"):
        stager.fit([replace(NIGHT, signal=0 * NIGHT.signal)], [], Training())
    with pytest.raises(InputError, match="Resample"):
        stager.predict(signal[:, :100])


@pytest.mark.parametrize(
    ("output", "error", "cause"),
    [
        (np.full((1, 5), 0.2), InputError, "shape"),
        (np.full((2, 5), np.nan), DivergedError, "not numbers"),
        (np.ones((2, 5)), InputError, "softmax"),
    ],
)
def test_faulty_output_is_caught(output, error, cause):
    stager = Stager.untrained(Setup.of(Spy), 100)
    stager.model.output = output
    with pytest.raises(error, match=cause):
        stager.predict(NIGHT.signal[:2])


def test_weights_from_before_a_setting_keep_their_meaning(tmp_path):
    (tmp_path / "own.py").write_text(OWN_MODEL)
    Stager.untrained(Setup.of(tmp_path / "own.py"), 100).save(tmp_path / "w.safetensors")
    later = OWN_MODEL.replace("stage: int = 1", "stage: int = 1, shift: int = 2")
    later = later.replace("= stage", "= stage + shift") + '    former_settings = {"shift": 0}\n'
    (tmp_path / "own.py").write_text(later)
    stager = Stager.load(tmp_path / "w.safetensors", tmp_path / "own.py")
    assert set(stager.predict(NIGHT.signal).argmax(1)) == {1}


@pytest.mark.skipif(sys.platform != "linux", reason="counts the open files in /proc")
def test_nights_that_are_changed_for_fitting_share_one_open_file():
    class Counting(Centroids):
        def fit(self, train, validation, training):
            self.open_files = len(list(Path("/proc/self/fd").iterdir()))
            self.signals = [night.signal for night in train]

    nights = [toy_night(subject, epochs=5 + subject) for subject in range(30)]
    stager = Stager.untrained(Setup.of(Counting, changes={"denoise": True}), 10)
    before = len(list(Path("/proc/self/fd").iterdir()))
    stager.fit(nights, [], Training())
    assert stager.model.open_files <= before + 1
    for signal, night in zip(stager.model.signals, nights, strict=True):
        np.testing.assert_array_equal(signal, stager._prepare(night.signal))
