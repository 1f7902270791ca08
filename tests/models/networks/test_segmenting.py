import numpy as np
import pytest
import torch

from hypnobench.datasets import simulate_night
from hypnobench.models.networks.segmenting import LIVE_WINDOW
from hypnobench.models.registry.setups import Setup


def with_strong_deep_levels(name, rate):
    torch.manual_seed(0)
    network = Setup.of(name).build(rate).eval()
    for layer in network.modules():
        if isinstance(layer, torch.nn.BatchNorm1d):
            layer.weight.data.fill_(1.5)
    return network


@pytest.mark.parametrize(("name", "rate"), [("utime", 100), ("usleep", 128)])
def test_staging_in_stretches_is_staging_the_night_in_one_piece(name, rate):
    network = with_strong_deep_levels(name, rate)
    night = torch.tensor(simulate_night(epochs=network.stretch + 16, rate=rate).signal)
    (centre, gain), margin = network.scaling(night), network.margin
    padded = np.pad((night - centre) * gain, ((margin, margin), (0, 0)), mode="edge")
    with torch.no_grad():
        expected = network(torch.tensor(padded)[None])[0, margin:-margin].softmax(1)
    np.testing.assert_allclose(network.predict(night.numpy()), expected, atol=1e-5)


def test_usleep_is_given_the_night_in_ranges_from_its_median_and_clipped_at_twenty():
    network, seen = Setup.of("usleep").build(128), []
    network.down[0].register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    signal = 7 + 3 * simulate_night(epochs=20, rate=128).signal
    signal[5, 99] = 1e5
    network.predict(signal)
    lower, median, upper = np.quantile(signal, [0.25, 0.5, 0.75])
    expected = ((signal - median) / (upper - lower)).clip(-20, 20)
    np.testing.assert_allclose(seen[0].view(-1, 3840)[16:36], expected, atol=0.03, rtol=0.03)


@pytest.mark.parametrize(("name", "rate"), [("utime", 100), ("usleep", 128)])
def test_the_last_epoch_of_a_live_window_is_staged_as_in_the_whole_output(name, rate):
    network = with_strong_deep_levels(name, rate).double()
    windows = torch.randn(2, LIVE_WINDOW, 30 * rate, dtype=torch.float64)
    with torch.no_grad():
        whole, last = network(windows)[:, -1], network.stage_last(windows)
    torch.testing.assert_close(last, whole, atol=1e-12, rtol=0)
