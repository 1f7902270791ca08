"""Two transformers: one over the frames of each epoch's spectrogram, one across epochs."""

import torch
from torch import Tensor, nn

from hypnobench.models.layers import AttentionPool, Dropout, Linear, Spectrogram
from hypnobench.models.layers.attention import EncoderLayer, sinusoids
from hypnobench.models.networks.bases import SequenceNetwork
from hypnobench.models.recipe import Phase

WIDTH, HEADS, HIDDEN, LAYERS = 128, 8, 1024, 4

TRAIN = Phase(
    passes=100,
    sampler="sliding",
    batch=32,
    lr=1e-4,
    l2=1e-4 / 32,  # the authors sum the loss over the batch, and we take its mean
    validate_every=100,
    keep="acc",
    patience=200,
)


class SleepTransformer(SequenceNetwork):
    needs_rate = 100
    citation = (
        "Phan, Mikkelsen, Chén, Koch, Mertins and De Vos. SleepTransformer: automatic sleep "
        "staging with interpretability and uncertainty quantification. IEEE TBME 69(8), 2022."
    )
    deviations = (
        "Attention has no output projection, as in the authors' code; the paper's equation has.",
        "Training stops after 200 validations without gain on every dataset, and after 100 "
        "passes at the most. On SHHS the authors hold that stop off for 5,000 validations.",
        "The band-pass of 0.3 to 40 Hz is left out. A fixed filter adds a constant to each bin "
        "of the spectrogram, which standardising the bin takes away again.",
        "Flat epochs are scored too; the authors drop them.",
        "The windows' log-probabilities are averaged, not summed. The stage is the same, and its "
        "probability is not made twenty times too sure.",
        "The quick recipe has windows of 5 epochs, which fit more steps into its time.",
    )
    recipes = {
        "paper": (TRAIN,),
        "quick": (TRAIN.quick(90, batch=12, lr=5e-4),),
    }
    recipe_settings = {"quick": {"window": 5}}

    def __init__(self, rate: float, *, window: int = 21) -> None:
        super().__init__(rate, window=window)
        self.spectrogram = Spectrogram()
        self.within = Transformer()
        self.pool = AttentionPool(WIDTH)
        self.across = Transformer()
        self.classify = nn.Sequential(
            *(Linear(WIDTH, HIDDEN), nn.ReLU(), Dropout(0.1)),
            *(Linear(HIDDEN, HIDDEN), nn.ReLU(), Dropout(0.1)),
            Linear(HIDDEN, 5),
        )

    def encode(self, epochs: Tensor) -> Tensor:
        return self.pool(self.within(self.spectrogram(epochs)[..., 1:]))  # without 0 Hz

    def relate(self, features: Tensor) -> Tensor:
        return self.classify(self.across(features))


class Transformer(nn.Sequential):
    def __init__(self) -> None:
        super().__init__()
        for _ in range(LAYERS):
            self.append(EncoderLayer(WIDTH, HEADS, HIDDEN, projection=False, dropout=0.1, eps=1e-8))

    def forward(self, x: Tensor) -> Tensor:
        positions = sinusoids(torch.arange(x.shape[1], device=x.device), WIDTH)
        return super().forward(x * WIDTH**0.5 + positions)
