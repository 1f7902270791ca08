"""The parts that networks are built from, as plain mathematics. `kernels` makes them fast."""

from hypnobench.models.layers.attention import AttentionPool
from hypnobench.models.layers.convolution import BatchNorm, Conv, ConvBlock, MaxPool, UpConv, join
from hypnobench.models.layers.dense import Dropout, Linear
from hypnobench.models.layers.lstm import LSTM, Bidirectional
from hypnobench.models.layers.spectrogram import Spectrogram

__all__ = [
    "LSTM",
    "AttentionPool",
    "BatchNorm",
    "Bidirectional",
    "Conv",
    "ConvBlock",
    "Dropout",
    "Linear",
    "MaxPool",
    "Spectrogram",
    "UpConv",
    "join",
]
