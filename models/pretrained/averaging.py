"""Several stagers as one, whose probabilities are the mean of theirs."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import Signal
from hypnobench.datasets.signals.channels import canonical
from hypnobench.datasets.signals.resampling import resample
from hypnobench.models.contract import Arrays, Model, Probabilities
from hypnobench.models.registry.setups import Setup
from hypnobench.models.stager import Stager
from hypnobench.models.weights import TrainedOn


class Average(Model):
    members: tuple[Stager, ...] = ()
    skips_flat = True  # each member has its own guard

    def predict(self, signal: Signal) -> Probabilities:
        return np.mean([each.predict(resample(signal, each.rate)) for each in self.members], axis=0)

    def stream(self) -> Callable[[Signal], Probabilities]:
        streams = [(each.stream(), each.rate) for each in self.members]
        return lambda epoch: np.mean(
            [stage(resample(epoch[None], rate)[0]) for stage, rate in streams], axis=0
        )

    def to_arrays(self) -> Arrays:
        """Only enough to tell one average from another."""
        digests = " ".join(sorted(each.digest for each in self.members))
        return {"members": np.frombuffer(digests.encode(), np.uint8)}


def averaged(members: Mapping[str, Stager]) -> Stager:
    """It reads the channels that all of them know, and has seen all that any of them has."""
    model = Average(max(each.rate for each in members.values()))
    model.members = tuple(members.values())
    ahead = [each.model.lookahead for each in model.members]
    model.lookahead = None if None in ahead else max(each or 0 for each in ahead)
    schools = [each.trained_on for each in model.members if each.trained_on]
    if len(schools) < len(members):
        raise InputError(f"One of {', '.join(members)} was never trained, so leave it out.")
    known = set.intersection(*({*map(canonical, each.channels)} for each in schools))
    channels = sorted(schools[0].channels, key=lambda channel: canonical(channel) not in known)
    trained_on = TrainedOn(
        dataset=" and ".join(dict.fromkeys(each.dataset or "unknown data" for each in schools)),
        fingerprint=None,
        simulated=all(each.simulated for each in schools),
        channel=channels[0],
        other_channels=tuple(channels[1:]),
        eeg=any(each.eeg for each in schools),
    )
    seen = tuple(source for each in model.members for source in each.seen)
    setup = replace(Setup.of(Average), name="+".join(members), recipe="")
    return Stager(setup, model, trained_on, seen)


def members_of(stager: Stager) -> tuple[Stager, ...]:
    return stager.model.members if isinstance(stager.model, Average) else (stager,)
