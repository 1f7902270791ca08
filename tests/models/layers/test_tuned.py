"""Each tuned layer against stock PyTorch, in outputs and gradients."""

from unittest.mock import patch

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional as F

from hypnobench.models.layers import (
    LSTM,
    BatchNorm,
    Conv,
    ConvBlock,
    Dropout,
    Linear,
    MaxPool,
    UpConv,
    dense,
    direct,
    fourier,
)
from hypnobench.models.layers.dense import PReLU
from hypnobench.models.layers.fusing import Fused
from hypnobench.models.layers.kernels import using

CPU = torch.device("cpu")
LAYERS = {
    "first convolution": (lambda: Conv(1, 8, 50, 6), (4, 1, 3000)),
    "first, dilated": (lambda: Conv(1, 8, 5, dilation=2), (4, 1, 300)),
    "first, with many filters": (lambda: Conv(1, 16, 50, 6), (4, 1, 3000)),
    "even convolution": (lambda: Conv(8, 16, 8), (4, 8, 63)),
    "strided, unpadded": (lambda: Conv(10, 16, 25, 10, padding=0), (4, 10, 740)),
    "causal": (lambda: Conv(6, 6, 7, padding=(6, 0)), (4, 6, 80)),
    "through frequencies": (lambda: Conv(64, 128, 8), (32, 64, 63)),
    "through frequencies, in staging too": (lambda: Conv(64, 64, 7), (50, 64, 250)),
    "upsampling by 10": (lambda: UpConv(8, 4, 10), (3, 8, 17)),
    "upsampling by 3": (lambda: UpConv(8, 4, 3), (3, 8, 17)),
    "batch norm": (lambda: BatchNorm(16), (4, 16, 63)),
    "narrow batch norm": (lambda: BatchNorm(6), (4, 6, 300)),
    "pool": (lambda: MaxPool(8), (4, 64, 500)),
    "overlapping pool": (lambda: MaxPool(20, 2, padding=0), (4, 10, 100)),
    "linear": (lambda: Linear(40, 30), (10, 9, 40)),
    "peephole LSTM": (lambda: LSTM(12, 16, peepholes=True), (3, 25, 12)),
    "LSTM with packed weights": (lambda: LSTM(12, 256), (4, 6, 12)),
    "ReLU LSTM": (lambda: LSTM(12, 16, activation="relu"), (3, 5, 12)),
}


def output_and_gradients(layer, x, kernels):
    with using(kernels, CPU):
        y = layer(x)
    y = (y[0] if isinstance(y, tuple) else y).float()
    weighting = torch.randn(y.shape, generator=torch.Generator().manual_seed(1))
    return y, *torch.autograd.grad((y * weighting).sum(), [x, *layer.parameters()])


def assert_matches_plain(name, kernels, tolerance):
    torch.manual_seed(0)
    make, shape = LAYERS[name]
    layer, x = make(), torch.randn(shape, requires_grad=True)
    plain, tuned = (output_and_gradients(layer, x, each) for each in ("plain", kernels))
    with torch.no_grad(), using(kernels, CPU):
        staged = layer(x.detach())
    staged = staged[0] if isinstance(staged, tuple) else staged
    for expected, got in zip([*plain, plain[0]], [*tuned, staged], strict=True):
        assert got.shape == expected.shape
        assert (got - expected).norm() <= tolerance * expected.norm()


@pytest.mark.parametrize(("kernels", "tolerance"), [("float32", 1e-5), ("auto", 3e-2)])
@pytest.mark.parametrize("name", LAYERS)
def test_tuned_layer_matches_plain(name, kernels, tolerance):
    assert_matches_plain(name, kernels, tolerance)


@pytest.mark.parametrize("name", [name for name in LAYERS if "LSTM" not in name])
def test_an_activation_in_place_may_follow_a_tuned_layer(name):
    torch.manual_seed(0)
    make, shape = LAYERS[name]
    layers = nn.Sequential(make(), nn.ReLU(inplace=True)).double()
    x = torch.randn(shape, dtype=torch.float64, requires_grad=True)
    plain, tuned = (output_and_gradients(layers, x, each) for each in ("plain", "float32"))
    torch.testing.assert_close(tuned, plain)


@pytest.mark.parametrize("wide", [True, False])
@pytest.mark.parametrize(
    "name", ["linear", "first, with many filters", "causal", "upsampling by 3"]
)
def test_a_layer_is_right_by_the_way_that_another_processor_takes(name, wide, monkeypatch):
    for module in (dense, direct):
        monkeypatch.setattr(module, "has_wide_vectors", lambda: wide)
    assert_matches_plain(name, "float32", tolerance=1e-5)


@pytest.mark.parametrize("name", ["first, with many filters", "causal", "upsampling by 3"])
def test_a_convolution_trains_under_a_users_own_autocast(name):
    torch.manual_seed(0)
    make, shape = LAYERS[name]
    layer, x = make(), torch.randn(shape, requires_grad=True)
    mixed = torch.autocast("cpu", torch.bfloat16)(layer)(x).float()
    weights = [x, *layer.parameters()]
    gradients = (torch.autograd.grad(y.square().sum(), weights) for y in (layer(x), mixed))
    for expected, got in zip(*gradients, strict=True):
        assert (got - expected).norm() <= 3e-2 * expected.norm()


@given(st.integers(0, 40), st.integers(1, 9), st.integers(1, 3), st.integers(0, 9), st.booleans())
def test_the_direct_gradient_at_any_length_and_padding(spare, size, dilation, padding, bias):
    torch.manual_seed(0)
    conv = Conv(3, 4, size, padding=padding, dilation=dilation, bias=bias).double()
    samples = max(1, (size - 1) * dilation + 1 - 2 * padding) + spare
    x = torch.randn(3, 3, samples, dtype=torch.float64, requires_grad=True)
    with patch.object(direct, "has_wide_vectors", lambda: False):
        tuned = output_and_gradients(conv, x, "float32")
    torch.testing.assert_close(tuned, output_and_gradients(conv, x, "plain"))


@pytest.mark.parametrize(("kernels", "tolerance"), [("float32", 1e-5), ("auto", 3e-2)])
@pytest.mark.parametrize("activation", [nn.ReLU, nn.GELU, PReLU, nn.Tanh])
@pytest.mark.parametrize("inputs", [1, 6, 64])
def test_fused_layers_match_the_same_layers_in_a_row(inputs, activation, kernels, tolerance):
    torch.manual_seed(0)
    layers = [Conv(inputs, 64, 8), BatchNorm(64), activation(), MaxPool(3)]
    layers += [Conv(64, 8, 3, 2, dilation=2, bias=False), activation(), BatchNorm(8)]
    fused, x = Fused(*layers).eval(), torch.randn(32, inputs, 40, requires_grad=True)
    for norm in (layers[1], layers[-1]):
        for values in (norm.weight.data, norm.bias.data, norm.running_mean):
            values.normal_()
        norm.running_var.uniform_(0.2, 3)
    expected = output_and_gradients(nn.Sequential(*layers), x, "plain")
    with torch.no_grad(), using(kernels, CPU):
        assert (fused(x) - expected[0]).norm() <= tolerance * expected[0].norm()
    for theirs, ours in zip(expected, output_and_gradients(fused, x, "float32"), strict=True):
        assert (ours - theirs).norm() <= 1e-4 * theirs.norm()


@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize("activation", [nn.ReLU, nn.GELU, PReLU])
def test_wide_blocks_in_a_row_match_plain_in_either_order_of_memory(activation, training):
    torch.manual_seed(0)
    layers = [Conv(64, 64, 8), BatchNorm(64), activation(), Dropout(0)]
    layers += [Conv(64, 64, 7), activation(), BatchNorm(64), MaxPool(4), Conv(64, 8, 3)]
    fused = Fused(*layers).double().train(training)
    x = torch.randn(40, 64, 80, dtype=torch.float64, requires_grad=True)
    plain, tuned = (output_and_gradients(fused, x, each) for each in ("plain", "float32"))
    torch.testing.assert_close(tuned, plain)
    with torch.no_grad(), using("float32", CPU):
        torch.testing.assert_close(fused.float()(x.float()), plain[0], atol=1e-4, rtol=0)


def test_a_hook_sees_its_layer_although_the_block_is_fused():
    block, x, seen = ConvBlock(16, 16, 3).eval(), torch.randn(2, 16, 9), []
    block.norm.register_forward_hook(lambda _, __, output: seen.append(output))
    with torch.no_grad():
        torch.testing.assert_close(block(x), seen[0].relu())


@given(st.integers(9, 140), st.integers(2, 9), st.integers(0, 8), st.integers(0, 8))
def test_convolving_through_frequencies_at_any_length_and_padding(samples, size, left, right):
    torch.manual_seed(0)
    x = torch.randn(2, 3, samples, dtype=torch.float64, requires_grad=True)
    weight = torch.randn(4, 3, size, dtype=torch.float64, requires_grad=True)
    results = [
        (y, *torch.autograd.grad(y.sin().sum(), [x, weight]))
        for y in (
            fourier.convolve(x, weight, None, left, right),
            F.conv1d(F.pad(x, (left, right)), weight),
        )
    ]
    torch.testing.assert_close(*results)


@pytest.mark.parametrize("kernels", ["plain", "float32"])
@given(samples=st.integers(1, 70), size=st.integers(1, 8))
def test_same_padding_is_tensorflows(kernels, samples, size):
    x = torch.randn(2, 3, samples)
    missing = -samples % size
    padded = F.pad(x, (missing // 2, missing - missing // 2), value=-torch.inf)
    with using(kernels, CPU):
        assert torch.equal(MaxPool(size)(x), padded.unflatten(2, (-1, size)).amax(3))
        assert Conv(3, 2, 9, size)(x).shape[2] == -(-samples // size)


@given(size=st.integers(1, 20), stride=st.integers(1, 20), spare=st.integers(0, 40))
def test_pooling_few_channels_with_any_overlap(size, stride, spare):
    torch.manual_seed(0)
    x = torch.randn(2, 3, size + spare)
    assert torch.equal(MaxPool(size, stride, padding=0)(x), F.max_pool1d(x, size, stride))


@given(channels=st.integers(1, 40), samples=st.integers(1, 40))
def test_batch_norm_in_staging_at_any_width_and_length(channels, samples):
    torch.manual_seed(0)
    norm, x = BatchNorm(channels, eps=0.1).eval(), torch.randn(2, channels, samples)
    given = norm.running_mean, norm.running_var, norm.weight.data, norm.bias.data
    mean, variance, weight, bias = (values.uniform_(0.2, 3)[:, None] for values in given)
    with torch.no_grad():
        torch.testing.assert_close(norm(x), (x - mean) / (variance + 0.1).sqrt() * weight + bias)


@pytest.mark.parametrize("p", [0.1, 0.5])
def test_dropout_drops_its_share_independently_and_keeps_the_mean(p):
    torch.manual_seed(0)
    x = torch.ones(200, 51, 30).mT
    y = Dropout(p)(x)
    dropped = (y == 0).float().mT.flatten()
    assert dropped.mean() == pytest.approx(p, abs=0.005)
    assert y.mean() == pytest.approx(1, abs=0.01)
    assert (dropped[1:] * dropped[:-1]).mean() == pytest.approx(p * p, abs=0.005)
    assert torch.equal(Dropout(p).eval()(x), x)


def test_dropout_follows_pytorchs_seed():
    x, masks = torch.ones(1000), []
    for seed in (0, 0, 1):
        torch.manual_seed(seed)
        masks.append([Dropout(0.5)(x).tolist() for _ in range(2)])
    assert masks[0] == masks[1] != masks[2]
    assert masks[0][0] != masks[0][1]


@given(channels=st.integers(1, 20), samples=st.integers(490, 530))
def test_batch_norm_trains_as_the_stock_layer_at_any_width_and_length(channels, samples):
    torch.manual_seed(0)
    ours, stock = (kind(channels, 0.1, 0.3).double() for kind in (BatchNorm, nn.BatchNorm1d))
    for values in stock.parameters():
        values.data.normal_()
    ours.load_state_dict(stock.state_dict())
    x = (3 * torch.randn(2, channels, samples, dtype=torch.float64) + 1).requires_grad_()
    torch.testing.assert_close(
        *(output_and_gradients(each, x, "float32") for each in (ours, stock))
    )
    torch.testing.assert_close(ours.state_dict(), stock.state_dict())
