"""The weights of `hypnonet` that come with the package. docs/hypnonet.md says how they are made."""

from dataclasses import replace
from pathlib import Path

from hypnobench.models.registry.setups import Setup
from hypnobench.models.stager import Stager, restored
from hypnobench.models.weights import read_weights

FILE = Path(__file__).with_name("hypnonet-sim.safetensors")
# The derivations that were simulated and those like them, best first.
CHANNELS = (
    *("C4-M1", "C3-M2", "F4-M1", "F3-M2", "Fpz-Cz", "C4", "C3", "Cz", "F4", "F3", "Fz"),
    *("Pz-Oz", "O2-M1", "O1-M2", "Pz", "O2", "O1", "EEG"),
)


def load() -> Stager:
    """Unlike `Stager.load`, it does not warn of newer code: the tests hold the two together."""
    card, arrays = read_weights(FILE)
    stager = restored(Setup.of(card.model, card.recipe, card.settings), card, arrays)
    any_gain = {"channel": CHANNELS[0], "other_channels": CHANNELS[1:], "amplitude": None}
    return replace(
        stager, trained_on=card.trained_on and card.trained_on.model_copy(update=any_gain)
    )
