"""The guards of precision. Those for CUDA are tested as far as a CPU can show them."""

import pytest
import torch
from torch import nn

from hypnobench.datasets import simulate_night
from hypnobench.models import EpochNetwork, Phase, Training
from hypnobench.models.kernels import dispatch, precision
from hypnobench.models.kernels.dispatch import using
from hypnobench.models.kernels.precision import InFloat32, mixed_precision


def test_tf32_is_off_forwards_backwards_and_in_prediction_and_then_as_before():
    seen = []

    def note(*_):
        seen.append(torch.backends.cudnn.allow_tf32)

    class Watched(EpochNetwork):
        def build(self, samples):
            layer = nn.Linear(samples, 5)
            layer.register_forward_hook(note)
            layer.weight.register_hook(note)
            return nn.Sequential(nn.Flatten(), layer)

    network, night = Watched(100), simulate_night(epochs=4)
    network.fit([night], [], Training(recipe=(Phase(passes=1, steps=1, kernels="float32"),)))
    network.predict(night.signal)
    note()
    assert seen == [False, False, False, True]


@pytest.mark.parametrize("kind", [nn.LSTM, nn.GRU, nn.RNN])
def test_stock_recurrent_layers_stay_out_of_autocast(kind):
    layer, x = kind(8, 8), torch.randn(3, 2, 8).bfloat16()
    with torch.autocast("cpu", torch.bfloat16), InFloat32():
        outputs, _ = layer(x)
        assert nn.Linear(8, 8)(outputs).dtype == torch.bfloat16
    torch.testing.assert_close(outputs, layer(x.float())[0])


@pytest.mark.parametrize(("channels", "size"), [(2, 32), (4, 16), (8, 8), (12, 8), (16, 8)])
def test_a_stock_convolution_with_few_channels_is_right_in_mixed_precision(channels, size):
    torch.manual_seed(0)
    layer, x = nn.Conv1d(channels, 16, size), torch.randn(4, channels, 130)
    with mixed_precision(x.device):
        got = layer(x)
    assert (got - layer(x)).norm() < 0.02 * layer(x).norm()


@pytest.mark.parametrize("present", [True, False])
def test_auto_is_bfloat16_only_where_the_processor_has_it(present, monkeypatch):
    monkeypatch.setattr(dispatch, "has_bfloat16", lambda device: present)
    with using("auto", torch.device("cpu")):
        assert (nn.Linear(8, 8)(torch.randn(2, 8)).dtype == torch.bfloat16) == present


def test_on_matrix_units_a_narrow_convolution_stays_in_float32(monkeypatch):
    monkeypatch.setattr(precision, "has_matrix_units", lambda: True)
    with mixed_precision(torch.device("cpu")):
        dtypes = [nn.Conv1d(n, 4, 3)(torch.randn(2, n, 9)).dtype for n in (1, 2, 15, 16)]
    assert dtypes == [torch.bfloat16, torch.float32, torch.float32, torch.bfloat16]
