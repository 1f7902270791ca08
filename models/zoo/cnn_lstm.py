"""A time-distributed CNN under two bidirectional LSTMs, with a short window for real time."""

from torch import Tensor, nn

from hypnobench.models.layers import Bidirectional, Dropout, Linear
from hypnobench.models.layers.branches import small_filters
from hypnobench.models.layers.scaling import by_epoch
from hypnobench.models.networks.bases import Network
from hypnobench.models.recipe import Phase

TRAIN = Phase(
    passes=100,
    batch=32,
    lr=1e-3,
    schedule="plateau",
    schedule_passes=10,
    lowest_lr=1e-6,
    l2=1e-3,
    l2_on=("*.weight", "*.recurrent"),
    keep="acc",
    patience=30,
)


class CnnLstm(Network):
    needs_rate = 100
    citation = (
        "Lu, Chen, Shi and Zhu. Improved deep neural network for automatic staging applied to "
        "assisted sleep system."
    )
    deviations = (
        "No code was published and the figure with the layer sizes was not at hand, so the sizes "
        "are our reading: DeepSleepNet's small-filter branch without batch norm, and 128 units.",
        "The window, the batch, the passes, scaling each epoch on its own and keeping the best "
        "validation pass are our choices; the paper is silent.",
        "So is the schedule: after 10 passes without gain the learning rate falls to a tenth, "
        "though never below 1e-6, and after 30 training stops.",
        "Folds are by subject. The paper also describes a random split of epochs.",
        "The quick recipe has no L2, under which it can stay on a plateau for most of its time.",
    )
    recipes = {
        "paper": (TRAIN,),
        "quick": (TRAIN.quick(110, batch=12, l2=0, clip=1),),
    }

    def __init__(self, rate: float, *, window: int = 5, units: int = 128) -> None:
        super().__init__(rate, window=window)
        self.cnn = small_filters(rate, norm=False)
        self.sequence = nn.Sequential(
            Dropout(0.5),
            Bidirectional(self.cnn.features, units, activation="relu"),
            Dropout(0.5),
            Bidirectional(2 * units, units, activation="relu"),
            Dropout(0.5),
            Linear(2 * units, 5),
        )

    def scaling(self, night: Tensor) -> tuple[Tensor, Tensor]:
        return by_epoch(night)

    def forward(self, epochs: Tensor) -> Tensor:
        return self.sequence(self.cnn(epochs))

    def views(self, windows: Tensor) -> dict[str, Tensor]:
        return {"filters/first": self.cnn.activations(windows.flatten(0, 1))}
