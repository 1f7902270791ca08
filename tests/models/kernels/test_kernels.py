"""Every kernel against the plain form of its operation, whether or not it would pay here."""

from contextlib import nullcontext
from copy import deepcopy
from dataclasses import replace
from unittest.mock import patch

import pytest
import torch
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from torch import Tensor, nn

from hypnobench.models.kernels import direct, products, recurrence
from hypnobench.models.kernels.dispatch import KERNELS, always, any_layout, using
from hypnobench.models.kernels.precision import mixed_precision
from hypnobench.models.layers import (
    BatchNorm,
    Conv,
    Dropout,
    MaxPool,
    UpConv,
    attention,
    convolution,
    dense,
    lstm,
    scaling,
)
from hypnobench.models.layers.convolution import Fused

CPU = torch.device("cpu")
TOLERANCES = {"float64": 1e-9, "float32": 1e-4, "bfloat16": 5e-2}
OPERATIONS = {
    name: operation
    for module in (attention, convolution, dense, lstm, scaling)
    for name, operation in vars(module).items()
    if name in KERNELS
}
NEVER = [(direct.own_gradient, "bfloat16")]
RANDOM = {"drop"}  # held to their distribution, further down


def between(draw, low, high):
    return draw(st.integers(low, high))


def values(draw, *shape):
    """In any order in memory."""
    order = draw(st.permutations(range(len(shape))))
    return torch.empty_permuted(shape, order).normal_()


def signal(draw, channels=None):
    channels = channels or draw(st.sampled_from([1, 1, 2, 3, 7, 17]))
    return values(draw, between(draw, 1, 4), channels, between(draw, 1, 80))


def perhaps(draw, *shape):
    return torch.randn(shape) if draw(st.booleans()) else None


def margins(draw):
    return draw(st.sampled_from([(0, 0), (between(draw, 0, 9), between(draw, 0, 9))]))


def convolve(draw):
    x, filters = signal(draw), between(draw, 1, 5)
    weight = torch.randn(filters, x.shape[1], between(draw, 1, 9))
    stride, dilation = (draw(st.sampled_from([1, 1, 1, 2, 3])) for _ in range(2))
    return x, weight, perhaps(draw, filters), margins(draw), stride, dilation


def repeat_and_convolve(draw):
    return convolve(draw)[:3]


def max_pool(draw):
    return signal(draw), between(draw, 1, 12), between(draw, 1, 12), margins(draw)


def lively_norm(draw, channels):
    norm = BatchNorm(channels, 0.1, 0.3, *(draw(st.booleans()) for _ in range(2)))
    for each in norm.state_dict().values():
        if each.is_floating_point():
            each.uniform_(0.2, 3)
    return norm.train(draw(st.booleans()))


def by_channel(draw):
    x = values(draw, between(draw, 2, 4), between(draw, 1, 17), between(draw, 2, 40))
    norm = lively_norm(draw, x.shape[1])
    norm.__class__ = nn.BatchNorm1d
    return x, norm


def concatenate(draw):
    x = signal(draw)
    return x, [values(draw, *x.shape)], between(draw, -2, 2)


def in_a_row(draw):
    x = values(draw, 3, between(draw, 1, 7), between(draw, 9, 40))
    makers = [
        lambda: Conv(4, 4, between(draw, 1, 5), bias=draw(st.booleans())),
        lambda: UpConv(4, 4, 2),
        lambda: lively_norm(draw, 4),
        lambda: nn.ReLU(inplace=False),
        lambda: MaxPool(between(draw, 1, 3), 1),
        nn.GELU,
        nn.PReLU,
        nn.Identity,
    ]
    runs = st.sampled_from([[0, 2], [1, 2], [3, 4], [0, 2, 5], [4, 3], [6], [7], [2]])
    chosen = [number for run in draw(st.lists(runs, max_size=3)) for number in run]
    return x, Fused(Conv(x.shape[1], 4, 3), *(makers[number]() for number in chosen))


def linear(draw):
    shape, outputs = draw(st.lists(st.integers(1, 9), min_size=1, max_size=4)), between(draw, 1, 9)
    return values(draw, *shape), torch.randn(outputs, shape[-1]), perhaps(draw, outputs)


def attend(draw):
    shape = [between(draw, 1, 5) for _ in range(4)]
    return *(values(draw, *shape) for _ in range(3)), 0.0


def recur(draw):
    steps, batch, units = between(draw, 1, 7), between(draw, 1, 4), between(draw, 1, 9)
    weights = torch.randn(4 * units, units) / units, torch.randn(3, units) / 2
    drive, state = values(draw, steps, batch, 4 * units), values(draw, 2, batch, units)
    return drive, state, *weights, draw(st.sampled_from(["tanh", "relu"]))


def ascending(draw):
    return (signal(draw),)


def converted(thing, dtype, learns):
    """A copy of one argument."""
    if isinstance(thing, Tensor):
        return thing.to(dtype, copy=True).requires_grad_(learns)
    if isinstance(thing, list):
        return [converted(each, dtype, learns) for each in thing]
    return deepcopy(thing).to(dtype) if isinstance(thing, nn.Module) else thing


def tensors_in(thing):
    if isinstance(thing, nn.Module):
        return list(thing.state_dict(keep_vars=True).values())
    if isinstance(thing, list):
        return [tensor for each in thing for tensor in tensors_in(each)]
    return [thing] if isinstance(thing, Tensor) else []


def outcome(compute, arguments, derivatives, in_place):
    """The result, what became of the arguments, and the first and second derivatives."""
    with torch.set_grad_enabled(derivatives > 0):
        y = compute(*arguments).to(arguments[0].dtype)
        y = y.mul_(2) if in_place else y
    found, tensors = [y, *tensors_in(arguments)], tensors_in(arguments)
    wanted = [each for each in tensors if each.requires_grad]
    loss = (y * torch.arange(y.numel()).view(y.shape).cos() / 8).sin().sum()
    for order in range(1, derivatives + 1):
        more = order < derivatives
        gradients = torch.autograd.grad(loss, wanted, create_graph=more, materialize_grads=True)
        found += gradients
        loss = sum(each.square().sum() for each in gradients)
    return [each.detach().double().nan_to_num(neginf=0) for each in found]


CASES = [
    pytest.param(name, kernel, precision, id=f"{name}-{kernel.run.__name__}-{precision}")
    for name, kernels in KERNELS.items()
    for kernel in kernels
    for precision in TOLERANCES
    if name not in RANDOM and (kernel, precision) not in NEVER
]


@pytest.mark.parametrize(("name", "kernel", "precision"), CASES)
@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_a_kernel_gives_the_values_and_gradients_of_the_plain_form(name, kernel, precision, data):
    """bfloat16 is forced, so a processor that lacks it is held to the same."""
    torch.manual_seed(0)
    operation, mixed = OPERATIONS[name], precision == "bfloat16"
    x, *rest = globals()[name](data.draw)
    drawn, calls = [x.bfloat16() if mixed else x, *rest], []
    most = 2 if precision == "float64" and name != "attend" else 1  # PyTorch's attention has one
    if mixed and (name == "in_a_row" or (name == "recur" and rest[-1] == "relu")):
        most = 0  # rounding moves the kinks
    derivatives = data.draw(st.integers(0, most))
    strided, wide, packed, rounded, in_place = (data.draw(st.booleans()) for _ in range(5))
    in_place &= name not in ("attend", "in_a_row")  # whose plain forms need their own result
    dtype = torch.float64 if precision == "float64" else torch.float32
    ours, theirs = ([converted(a, dtype, derivatives > 0) for a in drawn] for _ in range(2))
    forced = replace(kernel, pays=always, run=lambda *given: calls.append(1) or kernel.run(*given))

    def tuned(x, *rest):
        with (
            patch.dict(KERNELS, {name: [forced]}),
            patch.object(direct, "has_wide_vectors", lambda: wide),
            using("float32", CPU),
            any_layout(nn.Identity() if strided else Unknown()),
            mixed_precision(CPU) if mixed else nullcontext(),
        ):
            y = operation(x.bfloat16() if mixed and rounded else x, *rest)
        assert strided or not calls or y.is_contiguous()
        return y

    try:
        expected = outcome(operation.__wrapped__, theirs, derivatives, in_place)
    except RuntimeError:  # as for a signal that is shorter than the filter
        assert not kernel.right(*ours)
        assume(False)
    with patch.object(recurrence, "SMALL_PRODUCT", 0 if packed else 2**19):
        got = outcome(tuned, ours, derivatives, in_place)
    assume(calls)
    for ours, theirs in zip(got, expected, strict=True):
        assert ours.shape == theirs.shape
        assert (ours - theirs).norm() <= TOLERANCES[precision] * (theirs.norm() + 1)


class Unknown(nn.Module):
    """A user's own layer."""


def test_kernels_do_without_pytorchs_private_functions(monkeypatch):
    monkeypatch.setattr(recurrence, "SMALL_PRODUCT", 0)
    layer, x = lstm.LSTM(3, 4, peepholes=True), torch.randn(9, 9, 3)
    expected = layer(x)
    monkeypatch.setattr(products, "has_wide_vectors", lambda: True)
    monkeypatch.setattr(torch.ops, "mkldnn", object())
    with using("float32", CPU), torch.no_grad():
        torch.testing.assert_close(layer(x), expected)


@pytest.mark.parametrize("p", [0.1, 0.5])
@using("float32", CPU)
def test_dropout_drops_its_share_independently_and_keeps_the_mean(p):
    torch.manual_seed(0)
    x = torch.ones(200, 51, 30).mT.requires_grad_()
    y = Dropout(p)(x)
    dropped = (y == 0).float().mT.flatten()
    assert dropped.mean() == pytest.approx(p, abs=0.005)
    assert torch.equal(torch.autograd.grad(y.sum(), x)[0], y)
    assert y.mean().item() == pytest.approx(1, abs=0.01)
    assert (dropped[1:] * dropped[:-1]).mean() == pytest.approx(p * p, abs=0.005)
    assert torch.equal(Dropout(p).eval()(x), x)


@using("float32", CPU)
def test_dropout_follows_pytorchs_seed():
    x, masks = torch.ones(1000), []
    for seed in (0, 0, 1):
        torch.manual_seed(seed)
        masks.append([Dropout(0.5)(x).tolist() for _ in range(2)])
    assert masks[0] == masks[1] != masks[2]
    assert masks[0][0] != masks[0][1]
