import numpy as np
import pytest
import torch
from torch import nn

from hypnobench.models.layers import AttentionPool
from hypnobench.models.layers.attention import EncoderLayer, sinusoids


@pytest.mark.parametrize("steps", [7, 300])
def test_an_encoder_layer_is_pytorchs(steps):
    torch.manual_seed(0)
    stock, ours = (
        nn.TransformerEncoderLayer(16, 4, 24, 0, batch_first=True),
        EncoderLayer(16, 4, 24),
    )
    for mine, theirs in zip(ours.parameters(), stock.parameters(), strict=True):
        mine.data = theirs.data.normal_(0, 0.5)
    x = torch.randn(2, steps, 16)
    torch.testing.assert_close(ours(x), stock(x), atol=1e-4, rtol=0)


def test_the_pool_is_a_mean_weighted_by_a_softmax_over_the_steps():
    pool, x = AttentionPool(128), torch.randn(3, 29, 128)
    weight, bias, vector = (each.detach().numpy() for each in pool.parameters())
    assert weight.size + bias.size + vector.size == 8320
    scores = np.exp(np.tanh(x.numpy() @ weight.T + bias) @ vector[0])
    expected = [np.average(row, 0, each) for row, each in zip(x.numpy(), scores, strict=True)]
    np.testing.assert_allclose(pool(x).detach(), expected, atol=1e-5)


def test_positions_are_sines_and_cosines_in_turn():
    angles = 12 / 10000 ** (np.array([0, 0, 2, 2, 4, 4]) / 6)
    expected = np.where([1, 0] * 3, np.sin(angles), np.cos(angles))
    np.testing.assert_allclose(sinusoids(torch.tensor([0, 12]), 6)[1], expected, atol=1e-6)
