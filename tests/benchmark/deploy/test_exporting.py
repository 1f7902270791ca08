import json
from pathlib import Path

import numpy as np
import pytest
import torch
from onnxruntime import InferenceSession
from torch import nn

from hypnobench import benchmark
from hypnobench.datasets import InputError
from hypnobench.datasets.common import extras
from hypnobench.models import EpochNetwork, Stager
from hypnobench.models.registry.setups import Setup

from support.serving import night_of, spectral


class Small(EpochNetwork):
    def build(self, samples):
        return nn.Sequential(nn.Flatten(), nn.Linear(samples, 5))

    def scaling(self, night):
        return night.mean(1, keepdim=True), 1 / night.std(1, keepdim=True)


class Unfaithful(Small):
    def predict(self, signal):
        return super().predict(signal)[:, ::-1]


def test_the_file_takes_microvolts_and_says_what_it_is(tmp_path):
    stager = Stager.untrained(Setup.of(Small), 128)
    stager.save(tmp_path / "w.safetensors")
    path = benchmark.export(tmp_path / "w.safetensors", model=Small)
    assert sorted(tmp_path.iterdir()) == [path, tmp_path / "w.safetensors"]
    session, signal = InferenceSession(path), night_of(epochs=7, rate=128).signal
    [theirs] = session.run(["probabilities"], {"signal": signal})
    np.testing.assert_allclose(theirs, stager.predict(signal), atol=1e-4)
    card = json.loads(session.get_modelmeta().custom_metadata_map["hypnobench"])
    assert (card["model"], card["rate"], card["stages"][4]) == ("small", 128, "REM")
    for private in (Path(__file__).parent, Path(torch.__file__).parent, tmp_path):
        assert str(private).encode() not in path.read_bytes()


@pytest.mark.parametrize(
    ("model", "changes", "name", "cause"),
    [
        (Small, {"denoise": True}, "a.onnx", "denoised signal"),
        (Small, {}, "a.edf", r"ends in \.onnx"),
        (Unfaithful, {}, "a.onnx", "differs from PyTorch"),
    ],
)
def test_a_file_that_would_mislead_is_not_written(tmp_path, model, changes, name, cause):
    with pytest.raises(InputError, match=cause):
        benchmark.export(
            Stager.untrained(Setup.of(model, changes=changes), 100), out=tmp_path / name
        )
    assert not list(tmp_path.iterdir())


def test_the_command_explains_a_model_that_is_no_network_and_a_missing_extra(
    bench, tmp_path, monkeypatch
):
    spectral().save(tmp_path / "w")
    assert "spectral is not a network" in bench("export", "--weights", tmp_path / "w").err
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    assert '".[export]"' in bench("export", "--weights", tmp_path / "w").err
