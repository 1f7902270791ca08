"""A network that trains in a moment, with all that a resumed fit has to restore."""

from torch import nn

from hypnobench.models import EpochNetwork, Phase

WARM = Phase(name="warm", passes=2, steps=3, batch=8, balancing="oversample", lr=0.02)
MAIN = Phase(name="main", passes=4, steps=3, batch=8, lr=0.02, schedule="cosine", keep="mf1")


class Tiny(EpochNetwork):
    recipes = {"paper": (WARM, MAIN)}

    def build(self, samples):
        return nn.Sequential(
            nn.Conv1d(1, 4, 5, 5),
            nn.BatchNorm1d(4),
            nn.ReLU(),
            nn.Dropout(0.2),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Linear(4, 5),
        )
