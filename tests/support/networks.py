"""The built-in networks, and how to start training one."""

import numpy as np
import torch

from hypnobench.datasets import simulate_night
from hypnobench.datasets.signals.resampling import resample
from hypnobench.models import Stager
from hypnobench.models.registry.catalogue import find
from hypnobench.models.registry.setups import Setup
from hypnobench.models.training.loop import scaled
from hypnobench.models.training.trainer import Trainer

NETWORKS = (
    "attnsleep",
    "cnn-lstm",
    "deepsleepnet",
    "deepsleepnet-cnn",
    "hypnonet",
    "seqsleepnet",
    "sleepeegnet",
    "sleeptransformer",
    "sleepyco",
    "tinysleepnet",
    "tsinalis",
    "usleep",
    "utime",
)
SIGNAL = simulate_night(epochs=53, seed=1).signal


def night_for(name, **options):
    """A simulated night at the network's rate."""
    return simulate_night(rate=find(name)[1].needs_rate or 100, **options)


def start_training(network, phase, nights, twin=None):
    """A trainer, and the batches of its first pass. A `twin` prepares the nights in its place."""
    rng = np.random.default_rng(0)
    trainer = Trainer(network, scaled(twin or network, nights), phase, rng)
    return trainer, trainer.read(trainer.sampler.plan(rng))


def lively(name, **changes):
    """Untrained, but with batch norm fitted to the signal, so that outputs follow the input."""
    setup = Setup.of(name, "quick", changes)
    network = Stager.untrained(setup, setup.model.needs_rate or 100).model
    for layer in network.modules():
        if isinstance(layer, torch.nn.BatchNorm1d):
            layer.momentum = 1
    with torch.no_grad():
        network.train().stage_night(torch.tensor(resample(SIGNAL, network.rate)))
    return network
