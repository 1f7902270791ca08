"""What a run takes from elsewhere: another dataset to test on, and weights to start from."""

import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from hypnobench.benchmark.protocol import leaks
from hypnobench.benchmark.protocol.sides import Overlap
from hypnobench.benchmark.runner.preparing.describing import data_record, weights_record
from hypnobench.benchmark.runner.preparing.run_options import RunOptions
from hypnobench.datasets.catalogue import load
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.dataset import Dataset
from hypnobench.models.pretrained.named import Weights, is_name, load_weights
from hypnobench.models.registry.setups import Setup
from hypnobench.models.stager import Stager

DATA_FLAG = re.compile(
    r"--(dataset|data|channel|wake|name|stage-codes|stage-column|label-seconds)\b"
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Material:
    """What the runs of one command learn from and are tested on."""

    training: Dataset
    test: Dataset | None
    """None in cross-validation. Otherwise the two have nobody in common."""
    rate: float | None
    """That of the weights that training starts from."""
    records: dict[str, Any]
    """The manifest's fields that tell of all this."""

    @classmethod
    def gather(cls, training: Dataset, init: Stager | None, options: RunOptions) -> Self:
        test, overlap = None, Overlap()
        records: dict[str, Any] = {"data": data_record(training)}
        if options.test_side:
            test = _test_side(training, options)
            log.info(f"Training on {_in_words(training)}, and testing on {_in_words(test)}.")
            records = {"data": data_record(test), "trained_on": data_record(training)}
            overlap = leaks.between(training, test)
            training = leaks.without(training, overlap.not_trained_on)
            test = leaks.without(test, overlap.not_tested)
        if init and options.init is not None:
            records["init"] = weights_record(options.init, init)
            inherited = leaks.seen_by(init, test or training)
            leaks.warn_of(inherited, f"--init {records['init'].name}")
            overlap = overlap.model_copy(update=inherited.model_dump(exclude_defaults=True))
        return cls(training, test, init.rate if init else None, records | {"overlap": overlap})


def starting_point(
    weights: Weights, setup: Setup, changes: Mapping[str, Any]
) -> tuple[Setup, Stager]:
    """The weights of --init, and `setup` with their settings wherever `changes` names no other."""
    flag = "--init" if isinstance(weights, Stager) else f"--init {weights}"
    if not setup.model.has_layers:
        raise InputError(
            f"{flag}: {setup.name} is no network. It is fitted afresh each time, so earlier "
            "weights mean nothing to it. Leave out --init, or that model."
        )
    earlier = load_weights(weights, None if is_name(weights) else setup.model)
    if earlier.setup.model is not setup.model:
        raise InputError(
            f"{flag}: these are weights of {earlier.setup.name}, not of {setup.name}. "
            "A model can only start from its own."
        )
    inherited = {k: v for k, v in earlier.setup.changes.items() if k in earlier.setup.settings}
    own = {key: value for key, value in changes.items() if setup.accepts(key)}
    if setup.recipe in setup.model.recipes:
        inherited |= setup.model.init_changes
    setup = replace(Setup.of(setup.model, setup.recipe, inherited | own), name=setup.name)
    try:
        Stager.untrained(setup, earlier.rate).start_from(earlier.model.to_arrays(), earlier.seen)
    except (KeyError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{flag}: with this --set, {setup.name} has other layers than the weights. "
            "Leave out the settings that change its size."
        ) from error
    if earlier.seen and all(source.simulated for source in earlier.seen):
        log.info(f"{flag}: these weights were trained on simulated data alone.")
    return setup, earlier


def _test_side(training: Dataset, options: RunOptions) -> Dataset:
    """Its channel is --test-channel, else --channel if it has that, else its own usual one."""
    if isinstance(options.test_dataset, Dataset):
        return options.test_dataset
    read = partial(load, **options.test_side)
    try:
        if not options.test_channel and (channel := training.arguments.get("channel")):
            with suppress(InputError):
                return read(channel=channel)
        return read()
    except InputError as error:
        raise InputError(f"The test data: {_with_test_flags(str(error))}") from error


def _in_words(dataset: Dataset) -> str:
    wake = "all wake" if dataset.wake == "all" else f"{dataset.wake} min of wake"
    return f"{dataset.name} ({dataset.channel}, {wake})"


def _with_test_flags(message: str) -> str:
    """The loader's advice names the flags of the training side. A command in it stays as it is."""
    advice, bench, command = message.partition("bench ")
    return DATA_FLAG.sub(r"--test-\1", advice) + bench + command
