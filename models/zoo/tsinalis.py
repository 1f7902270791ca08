"""A simple CNN over five epochs, after Tsinalis et al., with wake sampled down."""

import torch
from torch import Tensor, nn

from hypnobench.models.layers import Conv, Linear, MaxPool
from hypnobench.models.networks.bases import Network
from hypnobench.models.recipe import Phase

TYPICAL_MICROVOLTS = 20

TRAIN = Phase(passes=3, batch=50, balancing="undersample-wake-by-night", lr=1e-3, keep="acc")


class Tsinalis(Network):
    needs_rate = 100
    citation = (
        "Cusick, Hu, Ling and Lu. Sleep stage classification with CNN using single channel EEG "
        "signal. Georgia Institute of Technology, CSE6250. After Tsinalis, Matthews, Guo and "
        "Zafeiriou, arXiv:1610.01683."
    )
    deviations = (
        "This is the simple CNN of Cusick et al., not Tsinalis et al.'s own larger one.",
        "A night's first and last epoch are repeated to give them neighbours.",
        "The first filters start 20 times smaller than PyTorch's, which are meant for inputs of "
        "about 1, and the biases at zero. Otherwise three passes can end before it has learnt.",
        "Sleep-EDF is trimmed like every other model's; the authors did not (--wake all).",
        "Validation subjects are the protocol's, where the authors drew 4 of 19 at random.",
    )
    recipes = {
        "paper": (TRAIN,),
        "quick": (TRAIN.quick(200, lr=2e-3),),
    }

    def __init__(self, rate: float) -> None:
        super().__init__(rate, context=2)
        first = Conv(1, 10, 25, stride=10, padding=0)
        self.layers = nn.Sequential(
            first,
            nn.ReLU(),
            MaxPool(20, stride=2, padding=0),
            Conv(10, 16, 25, stride=10, padding=0),
            nn.ReLU(),
            MaxPool(20, stride=2, padding=0),
            nn.Flatten(),
            Linear(432, 256),
            nn.ReLU(),
            Linear(256, 5),
        )
        with torch.no_grad():
            first.weight /= TYPICAL_MICROVOLTS
            for layer in self.layers:
                if isinstance(layer, Conv | Linear) and layer.bias is not None:
                    layer.bias.zero_()

    def forward(self, epochs: Tensor) -> Tensor:
        return self.layers(epochs.flatten(1).unsqueeze(1)).unsqueeze(1)
