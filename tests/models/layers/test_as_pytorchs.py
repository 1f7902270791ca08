"""People build their own models from the public layers, which must behave as PyTorch's do."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional as F

from hypnobench.datasets import simulate_night
from hypnobench.models import EpochNetwork, Network, Phase, StatefulNetwork, Training
from hypnobench.models.layers import LSTM, BatchNorm, Conv, ConvBlock, Linear, MaxPool, UpConv, join

NIGHT = simulate_night(epochs=4)


def in_training(work):
    """In the forward pass of a user's network, where the kernels are in use."""

    class Mine(Network):
        def __init__(self, rate):
            super().__init__(rate)
            self.classify = nn.Linear(3000, 5)

        def forward(self, epochs):
            results.append(work())
            return self.classify(epochs)

    results, phase = [], Phase(passes=1, steps=1, kernels="float32")
    Mine(100).fit([NIGHT], [], Training(recipe=(phase,), device="cpu"))
    return results[0]


@pytest.fixture(
    params=[lambda work: work(), in_training], ids=["alone", "in training"], scope="module"
)
def within(request):
    return request.param


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize("inputs", [1, 2, 64])
def test_a_convolution_refuses_another_number_of_channels(within, inputs):
    with pytest.raises(RuntimeError, match="channels"):
        within(lambda: Conv(inputs, 64, 8)(torch.randn(32, 3, 50)))


@pytest.mark.parametrize("layer", [Conv(3, 4, 5), UpConv(3, 4, 2), MaxPool(3)], ids=repr)
def test_a_signal_needs_no_batch_and_a_batch_may_be_empty(within, layer):
    x = torch.randn(3, 20)
    torch.testing.assert_close(within(lambda: layer(x)), layer(x[None])[0])
    assert len(within(lambda: layer(x[None][:0]))) == 0


@pytest.mark.parametrize("options", [{}, {"peepholes": True}, {"activation": "relu"}], ids=str)
def test_an_lstm_passes_gradients_from_its_cells_and_to_its_first_state(within, options):
    layer, x = LSTM(3, 4, **options).double(), torch.randn(2, 5, 3).double()
    first = torch.randn(2, 2, 4, dtype=torch.float64, requires_grad=True)

    def results(state):
        return torch.cat([each.flatten() for each in (*layer(x, state), *layer.trace(x, state))])

    assert within(lambda: torch.autograd.gradcheck(results, [first]))


def test_a_learnt_first_state_is_trained_and_a_carried_one_is_cut_off():
    class Mine(StatefulNetwork):
        def __init__(self, rate):
            super().__init__(rate, window=2)
            self.lstm, self.first = (
                LSTM(3000, 5, peepholes=True),
                nn.Parameter(torch.zeros(2, 1, 5)),
            )

        def forward(self, epochs, state=None):
            first = self.first.expand(-1, len(epochs), -1)
            return self.lstm(epochs / 1000, first if state is None else state)

    phase = Phase(passes=1, sampler="nights", batch=1, kernels="float32")
    (network := Mine(100)).fit([NIGHT], [], Training(recipe=(phase,), device="cpu"))
    assert network.first.all()


def test_without_peepholes_an_lstm_is_one_call_of_pytorchs_which_is_cudnn_on_a_gpu(within):
    layer, x = LSTM(3, 4), torch.randn(2, 9, 3)
    with torch.profiler.profile() as profile:
        outputs, state = within(lambda: layer(x))
    assert [event.name for event in profile.events()].count("aten::lstm") == 1
    stepwise, cells = layer.trace(x)
    torch.testing.assert_close((outputs, state[1]), (stepwise, cells[:, -1]))


@given(samples=st.integers(1, 40), size=st.integers(1, 8), stride=st.integers(1, 8))
def test_same_padding_is_tensorflows(within, samples, size, stride):
    x, steps = torch.randn(2, 3, samples), -(-samples // stride)
    left = max((steps - 1) * stride + size - samples, 0) // 2
    starts = [step * stride - left for step in range(steps)]
    expected = torch.stack([x[..., max(at, 0) : at + size].amax(2) for at in starts], dim=2)
    pooled, convolved = within(lambda: (MaxPool(size, stride)(x), Conv(3, 2, size, stride)(x)))
    assert torch.equal(pooled, expected)
    assert convolved.shape[2] == steps


def test_a_pool_of_two_that_moves_by_one_keeps_the_length(within):
    assert within(lambda: MaxPool(2, 1)(torch.randn(2, 3, 10))).shape == (2, 3, 10)


VIEWED = {
    "first convolution": lambda x: Conv(1, 8, 5)(x[:, :1]),
    "wide convolution": lambda x: Conv(64, 64, 8)(x),
    "upsampling": lambda x: UpConv(64, 8, 3)(x),
    "batch norm": lambda x: BatchNorm(64)(x),
    "pool": lambda x: MaxPool(2)(x),
    "block": lambda x: ConvBlock(64, 8, 3, pool=2)(x),
    "linear": lambda x: Linear(20, 8)(x),
    "lstm": lambda x: LSTM(20, 8, peepholes=True)(x)[0],
    "join": lambda x: join(x, x, dim=1),
    "join at the end": lambda x: join(x, x, dim=-1),
}


@pytest.mark.parametrize("name", VIEWED)
def test_what_a_layer_gives_can_be_viewed(within, name):
    y = within(lambda: VIEWED[name](torch.randn(32, 64, 20)))
    assert torch.equal(y.view(32, -1), y.flatten(1))


def test_so_can_what_a_users_own_layer_or_hook_is_given_among_ours():
    class Flat(nn.Module):
        def forward(self, x):
            return x.view(len(x), -1)

    class Own(EpochNetwork):
        def build(self, samples):
            return nn.Sequential(ConvBlock(1, 4, 50, 50), Flat(), Linear(240, 5))

    class Hooked(EpochNetwork):
        def build(self, samples):
            block = ConvBlock(1, 4, 50, 50)
            block.norm.register_forward_hook(lambda _, __, y: seen.append(y.view(-1)))
            return nn.Sequential(block, nn.Flatten(), Linear(240, 5))

    seen = []
    assert Own(100).predict(NIGHT.signal).shape == Hooked(100).predict(NIGHT.signal).shape
    assert len(seen[0]) == 4 * 240


def test_training_follows_a_call_in_inference_mode(within):
    layer, x = Conv(64, 64, 9).double(), torch.randn(32, 64, 23, dtype=torch.float64)
    within(torch.inference_mode()(lambda: layer(x)))
    gradient = within(lambda: torch.autograd.grad(layer(x).sum(), layer.weight))
    stock = F.conv1d(x, layer.weight, padding=4)
    torch.testing.assert_close(gradient, torch.autograd.grad(stock.sum(), layer.weight))


TWICE = {
    "wide convolution, used twice": lambda: nn.Sequential(*[Conv(64, 64, 7), nn.Tanh()] * 2),
    "narrow": lambda: nn.Sequential(Conv(64, 4, 3), BatchNorm(4), MaxPool(5, 2), UpConv(4, 4, 2)),
    "lstm": lambda: LSTM(40, 4, peepholes=True),
}


@pytest.mark.parametrize("name", TWICE)
def test_second_derivatives_are_the_slope_of_the_first(within, name):
    layers = TWICE[name]().double()
    x, direction = torch.randn(2, 32, 64, 40, dtype=torch.float64)

    def penalty(x):
        y = layers(x.requires_grad_())
        y = y[0] if isinstance(y, tuple) else y
        gradients = torch.autograd.grad(y.sin().sum(), [x, *layers.parameters()], create_graph=True)
        return sum(each.square().sum() for each in gradients)

    slope = within(lambda: (torch.autograd.grad(penalty(x), x)[0] * direction).sum())
    ahead, behind = (penalty(x.detach() + step * direction) for step in (1e-7, -1e-7))
    assert slope.item() == pytest.approx((ahead - behind).item() / 2e-7, rel=1e-4)


def test_torch_func_sees_through_the_layers(within):
    layers = nn.Sequential(Conv(3, 4, 3), MaxPool(2))
    x = torch.randn(5, 2, 3, 8, requires_grad=True)
    each = within(lambda: torch.func.vmap(torch.func.grad(lambda x: layers(x).sum()))(x))
    torch.testing.assert_close(each, torch.autograd.grad(layers(x.flatten(0, 1)).sum(), x)[0])


def test_the_newer_switch_of_tf32_may_be_used_and_is_left_as_it_was():
    cudnn = torch.backends.cudnn
    cudnn.conv.fp32_precision = "ieee"
    try:
        assert in_training(lambda: cudnn.rnn.fp32_precision) == "ieee"
        assert (cudnn.conv.fp32_precision, cudnn.rnn.fp32_precision) == ("ieee", "tf32")
    finally:
        cudnn.conv.fp32_precision = "tf32"
