"""What each kernel is worth: a model's whole step, or its staging, without it and with it.

A kernel is kept only if that is 1.1 or more for some model.
"""

from itertools import chain, islice
from statistics import median
from unittest.mock import patch

import pytest

import hypnobench.models.layers.scaling  # noqa: F401 (it adds a kernel)
from hypnobench.datasets import simulate_night
from hypnobench.models.kernels.dispatch import KERNELS
from hypnobench.models.registry.setups import Setup

from support.networks import night_for, start_training
from support.timing import seconds, show

# For each kernel, the model and the work that gain most from it.
CASES = {
    "of_patches": ("tinysleepnet", "auto", "stage"),
    "by_frequencies": ("tinysleepnet", "auto", "train"),
    "own_gradient": ("utime", "float32", "train"),
    "channels_last": ("utime", "auto", "train"),
    "by_phases": ("utime", "auto", "stage"),
    "by_doubling": ("tsinalis", "auto", "stage"),
    "across_batch": ("tsinalis", "auto", "train"),
    "of_image": ("tinysleepnet", "auto", "stage"),
    "on_rows": ("attnsleep", "auto", "train"),
    "keeping_order": ("utime", "auto", "stage"),
    "in_fewer_sweeps": ("attnsleep", "auto", "stage"),
    "as_pixels": ("sleeptransformer", "float32", "train"),
    "thrifty_dropout": ("attnsleep", "auto", "train"),
    "whole_scores": ("sleeptransformer", "auto", "train"),
    "own_loop": ("deepsleepnet", "auto", "train"),
    "numpy_sort": ("usleep", "auto", "live"),
}
ROUNDS = 15


def work_of(name, kernels, job):
    setup = Setup.of(name, "paper", {"kernels": kernels})
    night = night_for(name, epochs=480, seed=0)
    network = setup.build(night.rate)
    if job == "stage":
        return lambda: network.predict(night.signal, kernels)
    if job == "live":
        stream = network.stream()
        for epoch in night.signal:
            stream(epoch)
        return lambda: stream(night.signal[0])
    nights = [simulate_night(epochs=250, seed=seed, rate=night.rate) for seed in range(15)]
    trainer, batches = start_training(network, setup.phases[-1], nights)
    [batch] = islice(batches, 1)
    return lambda: trainer.step(batch)


@pytest.mark.parametrize("kernel", [*chain(*KERNELS.values())], ids=lambda each: each.run.__name__)
def test_without_one_kernel(benchmark, capsys, kernel):
    work, ratios = work_of(*CASES[kernel.run.__name__]), []

    def turn():
        with patch.dict(vars(kernel), pays=lambda *_: False):
            without = seconds(work)
        ratios.append(without / seconds(work))

    benchmark.pedantic(turn, rounds=ROUNDS, warmup_rounds=1)
    show(benchmark, capsys, ratio=median(ratios[1:]))
