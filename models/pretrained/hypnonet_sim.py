"""The weights of `hypnonet` that come with the package. docs/hypnonet.md says how they are made."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from hypnobench.datasets.signals.channels import USUAL
from hypnobench.models.registry.setups import Setup
from hypnobench.models.stager import Stager, restored
from hypnobench.models.weights import read_weights


def load(name: str) -> Stager:
    """Unlike `Stager.load`, it does not warn of newer code: the tests hold the two together."""
    card, arrays = read_weights(Path(__file__).with_name(f"{name}.safetensors"))
    stager = restored(Setup.of(card.model, card.recipe, card.settings), card, arrays)
    any_gain = {"channel": USUAL[0], "other_channels": USUAL[1:], "amplitude": None}
    return replace(
        stager, trained_on=card.trained_on and card.trained_on.model_copy(update=any_gain)
    )


first = partial(load, "hypnonet-sim")
second = partial(load, "hypnonet-sim2")
live = partial(load, "hypnonet-sim2-live")
