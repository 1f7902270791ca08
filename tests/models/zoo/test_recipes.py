from itertools import islice

import numpy as np
import pytest
import torch
from torch._subclasses import FakeTensorMode

from hypnobench.benchmark import train
from hypnobench.datasets import Dataset, simulate_night
from hypnobench.models import Stager, Training
from hypnobench.models.registry.setups import RECIPES, Setup

from support.networks import NETWORKS, night_for, start_training

NIGHT = simulate_night(epochs=40, seed=1)
BRIEF = {"passes": 1, "steps": 2, "batch": 2}


def small(name, recipe, **changes):
    """Two steps of two rows, with narrow LSTMs and a short signal."""
    least = {"units": 16, "length": 2}
    narrow = {key: value for key, value in least.items() if Setup.of(name).accepts(key)}
    return Setup.of(name, recipe, BRIEF | narrow | changes)


@pytest.mark.parametrize("recipe", ["paper", "common"])
@pytest.mark.parametrize("name", NETWORKS)
def test_every_phase_runs_and_every_parameter_learns(name, recipe):
    night = night_for(name, epochs=40, seed=1)
    stager = Stager.untrained(small(name, recipe, lr=1e-4), night.rate)
    before = stager.model.to_arrays()
    history = stager.fit([night], [night], Training())
    assert [row["phase"] for row in history] == [phase.name for phase in stager.setup.phases]
    assert all(np.isfinite(row["loss"]) for row in history)
    after = stager.model.to_arrays()
    still = [n for n, _ in stager.model.named_parameters() if (before[n] == after[n]).all()]
    assert [n for n in still if ".excite." not in n] == []  # its lone ReLU may start shut


@pytest.mark.parametrize("name", NETWORKS)
def test_quick_keeps_the_papers_phases_losses_and_balancing(name):
    paper, quick = (
        [(p.name, p.part, p.loss, p.class_weights, p.balancing) for p in setup.phases]
        for setup in (Setup.of(name, "paper"), Setup.of(name, "quick"))
    )
    assert quick == paper


def test_common_is_the_same_for_every_network():
    assert len({Setup.of(name, "common").phases for name in NETWORKS}) == 1


@pytest.mark.parametrize("balancing", ["none", "oversample", "smote", "undersample-wake"])
@pytest.mark.parametrize("name", ["tinysleepnet", "tsinalis"])
def test_any_network_takes_any_balancing(name, balancing):
    stager = Stager.untrained(small(name, "paper", balancing=balancing), 100)
    [row] = stager.fit([NIGHT], [], Training())
    assert np.isfinite(row["loss"])


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.slow
def test_no_step_leaves_its_device_or_waits_for_it(name):
    """A meta tensor has no value to wait for, and fake mode refuses to mix two devices."""
    night = night_for(name, epochs=40, seed=1)
    for recipe in RECIPES:
        setup = small(name, recipe, **({"window": 3} if Setup.of(name).accepts("window") else {}))
        for phase in setup.phases:
            with FakeTensorMode(allow_non_fake_inputs=True), torch.device("meta"):
                network = setup.build(night.rate)
            twin = setup.build(night.rate) if network.precomputes else None
            trainer, batches = start_training(network, phase, [night], twin)
            for batch in islice(batches, 2):
                assert trainer.step(batch).is_meta
    assert network.eval().stage_night(torch.tensor(night.signal[:7]).to("meta")).is_meta


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
@pytest.mark.parametrize("name", NETWORKS)
def test_on_cuda_a_network_trains_resumes_and_agrees_with_the_cpu(name, tmp_path):
    training = Training(device="cuda", checkpoint=tmp_path / "checkpoint")
    night = night_for(name, epochs=40, seed=1)
    for _ in range(2):
        stager = Stager.untrained(small(name, "paper", passes=2), night.rate)
        stager.fit([night], [night], training)
    on_cuda = stager.predict(night.signal)
    stager.model.cpu()
    np.testing.assert_allclose(on_cuda, stager.predict(night.signal), atol=1e-2)


@pytest.mark.parametrize("name", ["attnsleep", "tinysleepnet", "utime"])
def test_a_network_trains_on_recordings_at_256_hz(name):
    dataset = Dataset.from_nights([simulate_night(epochs=40, seed=1, rate=256)])
    stager = train(name, dataset, changes=BRIEF)
    assert stager.rate == (256 if name == "tinysleepnet" else 100)
    assert stager.predict(dataset.at_rate(stager.rate).nights[0].signal).shape == (40, 5)
