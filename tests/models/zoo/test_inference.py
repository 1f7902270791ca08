import numpy as np
import onnxruntime
import pytest

from hypnobench.datasets.signals.resampling import resample
from hypnobench.models.networks.onnx import write_onnx
from hypnobench.models.registry.setups import Setup

from support.networks import NETWORKS, SIGNAL, lively


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.slow
def test_onnx_runtime_agrees_at_any_length(name, tmp_path):
    network = lively(name)
    write_onnx(network, tmp_path / "network.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "network.onnx")
    for epochs in (1, 25, 53):
        signal = resample(SIGNAL[:epochs], network.rate)
        [probabilities] = session.run(None, {"signal": signal})
        np.testing.assert_allclose(probabilities, network.predict(signal), atol=1e-4)
    assert np.ptp(probabilities, axis=0).max() > 1e-3


def test_a_causal_network_streams_what_it_predicts():
    network = lively("tinysleepnet")
    live = list(map(network.stream(), SIGNAL))
    np.testing.assert_allclose(live, network.predict(SIGNAL), atol=1e-5)


@pytest.mark.parametrize(("name", "epochs"), [("deepsleepnet", 25), ("utime", 16), ("cnn-lstm", 5)])
def test_at_the_end_of_a_window_live_is_offline(name, epochs):
    network = lively(name, window=epochs, **{"staging": "windows"} if name == "utime" else {})
    *_, live = map(network.stream(), SIGNAL[:epochs])
    np.testing.assert_allclose(live, network.predict(SIGNAL[:epochs])[-1], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "widths"),
    [
        ("deepsleepnet", {"filters/small": 64, "filters/large": 64, "cells/forward": 512}),
        ("sleepeegnet", {"filters/small": 64, "filters/large": 64, "attention/decoder": 10}),
        ("tinysleepnet", {"filters/first": 128, "cells/forward": 128}),
    ],
)
def test_views_have_a_row_for_every_epoch(name, widths):
    views = Setup.of(name).build(100).explain(SIGNAL[:13])
    assert {key: view.shape for key, view in views.items()} == {
        key: (13, width) for key, width in widths.items()
    }
