"""The built-in networks, and how to start training one."""

import numpy as np

from hypnobench.models.training.loop import scaled
from hypnobench.models.training.trainer import Trainer

NETWORKS = (
    "attnsleep",
    "cnn-lstm",
    "deepsleepnet",
    "deepsleepnet-cnn",
    "sleepeegnet",
    "tinysleepnet",
    "tsinalis",
    "utime",
)


def start_training(network, phase, nights):
    """A trainer, and the batches of its first pass."""
    rng = np.random.default_rng(0)
    trainer = Trainer(network, [scaled(network, night) for night in nights], phase, rng)
    return trainer, trainer.read(trainer.sampler.plan(rng))
