from hypnobench.models.layers.attention import AttentionPool
from hypnobench.models.layers.batch_norm import BatchNorm
from hypnobench.models.layers.convolution import Conv, UpConv
from hypnobench.models.layers.dense import Dropout, Linear
from hypnobench.models.layers.fusing import ConvBlock
from hypnobench.models.layers.layout import join
from hypnobench.models.layers.lstm import LSTM, Bidirectional
from hypnobench.models.layers.pooling import MaxPool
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
