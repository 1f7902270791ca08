"""One CNN and one forward LSTM: small, and causal."""

from torch import Tensor

from hypnobench.models.layers import LSTM, Dropout, Linear
from hypnobench.models.layers.branches import small_filters
from hypnobench.models.networks.bases import StatefulNetwork
from hypnobench.models.recipe import Phase

TRAIN = Phase(
    passes=200,
    sampler="nights",
    batch=15,
    shift=3,
    skip=4,
    class_weights=(1, 1.5, 1, 1, 1),
    l2=1e-3,
    l2_on=("cnn.*.conv.weight",),
    lr=1e-4,
    clip=5,
    keep="mf1",
    patience=50,
)


class TinySleepNet(StatefulNetwork):
    citation = (
        "Supratak and Guo. TinySleepNet: an efficient deep learning model for sleep stage scoring "
        "based on raw single-channel EEG. IEEE EMBC, 2020."
    )
    deviations = (
        "Batch norm trains; in the authors' code it appears never to leave inference mode.",
        "Validation subjects are the protocol's, and the pass with their best MF1 is kept.",
        "A shifted night repeats its first or last epoch's signal at that end.",
    )
    recipes = {
        "paper": (TRAIN,),
        "quick": (
            TRAIN.quick(
                70, sampler="windows", batch=4, slow_lr=2e-4, slow=("lstm.project.weight",), lr=1e-3
            ),
        ),
    }

    def __init__(self, rate: float, *, window: int = 20, units: int = 128) -> None:
        super().__init__(rate, window=window)
        self.lookahead = 0
        self.cnn = small_filters(rate, filters=128)
        self.lstm = LSTM(self.cnn.features, units, peepholes=True)
        self.dropout = Dropout(0.5)
        self.classify = Linear(units, 5)

    def forward(self, epochs: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        outputs, state = self.lstm(self.dropout(self.cnn(epochs)), state)
        return self.classify(self.dropout(outputs)), state

    def views(self, windows: Tensor) -> dict[str, Tensor]:
        epochs = windows.flatten(0, 1)
        _, cells = self.lstm.trace(self.cnn(epochs)[None])
        return {"filters/first": self.cnn.activations(epochs), "cells/forward": cells[0].tanh()}
