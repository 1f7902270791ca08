"""Layers that networks share. Each takes (batch, channels, samples), as PyTorch's own do.

Each has a plain way, in stock PyTorch, and a tuned way to the same result; see `kernels`.
"""

from hypnobench.models.layers.convolution import BatchNorm, Conv, MaxPool, UpConv, conv_block, join
from hypnobench.models.layers.dense import Dropout, Linear
from hypnobench.models.layers.lstm import LSTM, Bidirectional

__all__ = [
    "LSTM",
    "BatchNorm",
    "Bidirectional",
    "Conv",
    "Dropout",
    "Linear",
    "MaxPool",
    "UpConv",
    "conv_block",
    "join",
]
