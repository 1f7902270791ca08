"""Reasons not to trust a staging: how a recording differs from what the weights have seen."""

from collections.abc import Sequence
from math import inf

from hypnobench.datasets.duplicates import recognise
from hypnobench.datasets.night import EPOCH_SECONDS, Night
from hypnobench.datasets.signals.channels import canonical
from hypnobench.models.stager import Stager

AMPLITUDE_FACTOR = 3  # people differ by about two
SHORT_MINUTES = 180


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


def about_length(stager: Stager, usable_epochs: int) -> list[str]:
    minutes, seen = usable_epochs * EPOCH_SECONDS / 60, stager.trained_on
    usual = sum(seen.stages.values()) / seen.nights if seen and seen.nights else inf
    short = 0 < minutes < SHORT_MINUTES and usable_epochs < usual / 2
    if stager.model.lookahead is not None or not short:
        return []
    return [
        f"The recording is short, with {minutes:g} min of EEG. These weights compare each epoch "
        "with the whole night, and are less sure in naps and excerpts, above all of N3."
    ]


def about_having_seen(stager: Stager, night: Night) -> list[str]:
    people = [prints for source in stager.seen for prints in source.people or ()]
    if not recognise(dict(enumerate(people)), [night]):
        return []
    return ["These weights learnt from this night, so their agreement with its scorer is too high."]
