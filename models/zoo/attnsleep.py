"""Two CNNs, squeeze-and-excitation and self-attention, within one epoch."""

import torch
from torch import Tensor, nn

from hypnobench.models.layers import BatchNorm, Conv, Dropout, Linear, MaxPool, join
from hypnobench.models.layers.convolution import Fused
from hypnobench.models.networks.bases import Network
from hypnobench.models.recipe import Phase

TOKENS, WIDTH, HEADS = 30, 80, 5

TRAIN = Phase(
    passes=100,
    batch=128,
    class_weights="attnsleep",
    optimiser="amsgrad",
    lr=1e-3,
    schedule="drop",
    schedule_passes=10,
    l2=1e-3,
    keep="acc",
)


class AttnSleep(Network):
    needs_rate = 100
    citation = (
        "Eldele, Chen, Liu, Wu, Kwoh, Li and Guan. An attention-based deep learning approach for "
        "sleep stage classification with single-channel EEG. IEEE TNSRE 29, 2021."
    )
    deviations = (
        "The 12,660 published parameters that are never used are left out: 510,145 of 522,805.",
        "The pass is chosen on validation subjects; the authors report the best test accuracy.",
        "Each encoder block normalises its input and adds its result to that block's input.",
    )
    recipes = {
        "paper": (TRAIN,),
        "quick": (TRAIN.quick(70, batch=24),),
    }

    def __init__(self, rate: float) -> None:
        super().__init__(rate)
        self.small = nn.Sequential(
            block(1, 64, 50, stride=6, padding=24),
            MaxPool(8, stride=2, padding=4),
            Dropout(0.5),
            block(64, 128, 8, padding=4),
            block(128, 128, 8, padding=4),
            MaxPool(4, padding=2),
        )
        self.large = nn.Sequential(
            block(1, 64, 400, stride=50, padding=200),
            MaxPool(4, stride=2, padding=2),
            Dropout(0.5),
            block(64, 128, 7, padding=3),
            block(128, 128, 7, padding=3),
            MaxPool(2, padding=1),
        )
        self.recalibrate = nn.Sequential(Dropout(0.5), SqueezeExcite(128, TOKENS))
        self.encode = nn.Sequential(EncoderLayer(), EncoderLayer(), nn.LayerNorm(WIDTH))
        self.classify = Linear(TOKENS * WIDTH, 5)

    def forward(self, epochs: Tensor) -> Tensor:
        features = join(self.small(epochs), self.large(epochs), dim=2)
        tokens = self.recalibrate(features).contiguous()
        return self.classify(self.encode(tokens).flatten(1)).unsqueeze(1)


def block(inputs: int, filters: int, size: int, *, stride: int = 1, padding: int) -> nn.Module:
    conv = Conv(inputs, filters, size, stride, padding=padding, bias=False)
    return Fused(conv, BatchNorm(filters), nn.GELU())


class SqueezeExcite(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.body = Fused(
            Conv(inputs, outputs, 1),
            BatchNorm(outputs),
            nn.ReLU(),
            Conv(outputs, outputs, 1),
            BatchNorm(outputs),
        )
        self.excite = nn.Sequential(
            Linear(outputs, 1, bias=False), nn.ReLU(), Linear(1, outputs, bias=False), nn.Sigmoid()
        )
        self.shortcut = Fused(Conv(inputs, outputs, 1, bias=False), BatchNorm(outputs))

    def forward(self, x: Tensor) -> Tensor:
        body = self.body(x)
        return torch.relu(body * self.excite(body.mT.mean(1))[..., None] + self.shortcut(x))


class EncoderLayer(nn.Module):
    """The tokens are the channels, and the causal convolutions run along their width."""

    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(WIDTH)
        self.queries_keys_values = Conv(TOKENS, 3 * TOKENS, 7, padding=(6, 0))
        self.dropout = Dropout(0.1)
        self.mix = Linear(WIDTH, WIDTH)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(WIDTH), Linear(WIDTH, 120), nn.ReLU(), Dropout(0.1), Linear(120, WIDTH)
        )

    def forward(self, x: Tensor) -> Tensor:
        heads = self.queries_keys_values(self.norm(x)).unflatten(2, (HEADS, -1)).transpose(1, 2)
        queries, keys, values = heads.contiguous().chunk(3, dim=2)
        attention = (queries @ keys.mT / (WIDTH / HEADS) ** 0.5).float().softmax(-1)
        attended = (self.dropout(attention) @ values).transpose(1, 2).flatten(2)
        x = x + self.dropout(self.mix(attended))
        return x + self.dropout(self.feed_forward(x))
