import numpy as np
import pytest
import torch
from scipy.special import expit as sigmoid

from hypnobench.models.kernels.dispatch import using
from hypnobench.models.layers import LSTM, Bidirectional


@pytest.fixture(autouse=True, params=["plain", "float32"])
def kernels(request):
    torch.manual_seed(0)
    with using(request.param, torch.device("cpu")):
        yield


def test_peephole_cell_follows_its_equations():
    """Sak, Senior and Beaufays 2014, equations 1 to 5: only the output gate sees the new cell."""
    layer, x = LSTM(3, 4, peepholes=True), torch.randn(1, 6, 3)
    weights = {name: value.double().numpy() for name, value in layer.state_dict().items()}
    w_i, w_f, w_c, w_o = np.split(weights["project.weight"], 4)
    r_i, r_f, r_c, r_o = np.split(weights["recurrent"], 4)
    b_i, b_f, b_c, b_o = np.split(weights["project.bias"], 4)
    p_i, p_f, p_o = weights["peepholes"]
    h, c, expected = np.zeros(4), np.zeros(4), []
    for x_t in x[0].numpy():
        i = sigmoid(w_i @ x_t + r_i @ h + p_i * c + b_i)
        f = sigmoid(w_f @ x_t + r_f @ h + p_f * c + b_f)
        c = f * c + i * np.tanh(w_c @ x_t + r_c @ h + b_c)
        h = sigmoid(w_o @ x_t + r_o @ h + p_o * c + b_o) * np.tanh(c)
        expected.append(h)
    np.testing.assert_allclose(layer(x)[0][0].detach(), expected, atol=1e-6)
    assert (b_f == 1).all()


def test_without_peepholes_it_is_pytorchs_lstm():
    ours, x = Bidirectional(3, 4), torch.randn(2, 7, 3)
    stock = torch.nn.LSTM(3, 4, batch_first=True, bidirectional=True)
    weights = {}
    for layer, suffix in ((ours.forwards, "l0"), (ours.backwards, "l0_reverse")):
        weights |= {
            f"weight_ih_{suffix}": layer.project.weight,
            f"weight_hh_{suffix}": layer.recurrent,
            f"bias_ih_{suffix}": layer.project.bias,
            f"bias_hh_{suffix}": torch.zeros(16),
        }
    stock.load_state_dict(weights)
    torch.testing.assert_close(ours(x), stock(x)[0])


def test_a_carried_state_continues_the_sequence():
    layer, x = LSTM(3, 4, peepholes=True), torch.randn(2, 10, 3)
    first, state = layer(x[:, :4])
    torch.testing.assert_close(torch.cat([first, layer(x[:, 4:], state)[0]], 1), layer(x)[0])
