"""DeepSleepNet's ablation: the two CNNs and a softmax, with pre-training only."""

from dataclasses import replace

from torch import Tensor

from hypnobench.models.layers import Linear
from hypnobench.models.layers.branches import TwoBranches
from hypnobench.models.networks.bases import Network
from hypnobench.models.zoo.deepsleepnet import DeepSleepNet


class DeepSleepNetCNN(Network):
    citation = DeepSleepNet.citation
    deviations = ("Those of deepsleepnet that concern its CNNs.",)
    recipes = {
        name: (replace(pretrain, part=None),)
        for name, (pretrain, _) in DeepSleepNet.recipes.items()
    }

    def __init__(self, rate: float) -> None:
        super().__init__(rate)
        self.cnn = TwoBranches(rate)
        self.classify = Linear(self.cnn.features, 5)

    def forward(self, epochs: Tensor) -> Tensor:
        return self.classify(self.cnn(epochs))

    def views(self, windows: Tensor) -> dict[str, Tensor]:
        return self.cnn.views(windows[:, 0])
