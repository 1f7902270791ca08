from hypnobench.models.layers.convolution import BatchNorm, Conv, ConvBlock, UpConv
from hypnobench.models.layers.dense import Dropout, Linear
from hypnobench.models.layers.layout import join
from hypnobench.models.layers.lstm import LSTM, Bidirectional
from hypnobench.models.layers.pooling import MaxPool

__all__ = [
    "LSTM",
    "BatchNorm",
    "Bidirectional",
    "Conv",
    "ConvBlock",
    "Dropout",
    "Linear",
    "MaxPool",
    "UpConv",
    "join",
]
