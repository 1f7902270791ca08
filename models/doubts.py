"""Reasons not to trust a staging: how a recording differs from what the weights have seen."""

from collections.abc import Sequence

from hypnobench.datasets.signals.channels import canonical
from hypnobench.models.stager import Stager

AMPLITUDE_FACTOR = 3  # people differ by about two


def about_weights(stager: Stager) -> list[str]:
    seen = stager.trained_on
    if seen is None:
        return ["These weights were never trained: their stages mean nothing."]
    doubts = []
    if seen.simulated:
        alone = " alone" if all(source.simulated for source in stager.seen) else ""
        doubts.append(
            f"These weights were trained on simulated data{alone}. "
            "Compare them with a scorer before you trust them on real EEG."
        )
    if unseen := [stage for stage, count in seen.stages.items() if not count]:
        doubts.append(f"The training data had no {' or '.join(unseen)}.")
    return doubts


def about_channel(trained_on: Sequence[str], channel: str) -> list[str]:
    if not trained_on or canonical(channel) in map(canonical, trained_on):
        return []
    return [f"The channel is {channel!r}, but the weights were trained on {trained_on[0]!r}."]


def about_amplitude(stager: Stager, microvolts: float) -> list[str]:
    seen = stager.trained_on
    if not (seen and seen.amplitude):
        return []
    if 1 / AMPLITUDE_FACTOR <= microvolts / seen.amplitude <= AMPLITUDE_FACTOR:
        return []
    return [
        f"The amplitude is {microvolts:.3g} uV, but the training data's was "
        f"{seen.amplitude:.3g} uV. Check the channel, its unit and its gain."
    ]
