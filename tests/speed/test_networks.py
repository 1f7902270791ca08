"""Training and inference of every network, plain and tuned, taking turns in one process."""

from functools import cache
from itertools import islice

import pytest
import torch
from torch.utils.flop_counter import FlopCounterMode

from hypnobench.datasets import simulate_night
from hypnobench.models.kernels.processor import has_bfloat16
from hypnobench.models.registry.setups import Setup

from support.networks import NETWORKS, night_for, start_training
from support.timing import seconds, show, take_turns

FASTEST = "auto" if has_bfloat16(torch.device("cpu")) else "float32"  # or the two are the same
KERNELS = dict.fromkeys(["plain", "float32", FASTEST])
# These papers' batches need tens of gigabytes.
SMALLER = {"sleepyco": {"contrast.batch": 32, "context.batch": 2}, "usleep": {"batch": 4}}
PHASES = [(name, phase.name) for name in NETWORKS for phase in Setup.of(name).phases]


@cache
def nights_at(rate):
    return [simulate_night(epochs=250, seed=seed, rate=rate) for seed in range(15)]


@pytest.fixture(scope="module")
def peak():
    """FLOP/s of a large matrix product, in the type that `auto` takes."""
    dtype = torch.bfloat16 if FASTEST == "auto" else torch.float32
    matrix = torch.randn(2048, 2048).to(dtype)
    return 2 * 2048**3 / min(seconds(lambda: matrix @ matrix) for _ in range(10))


@pytest.mark.parametrize(("name", "phase_name"), PHASES)
def test_training_step(benchmark, capsys, peak, name, phase_name):
    steps = {}
    for kernels in KERNELS:
        setup = Setup.of(name, "paper", {"kernels": kernels} | SMALLER.get(name, {}))
        rate = setup.model.needs_rate or 100
        [phase] = [phase for phase in setup.phases if phase.name == phase_name]
        trainer, batches = start_training(setup.build(rate), phase, nights_at(rate))
        [batch] = islice(batches, 1)
        steps[kernels] = lambda trainer=trainer, batch=batch: trainer.step(batch)
    with FlopCounterMode(display=False) as counter:
        steps["plain"]()
    rounds = max(5, min(40, int(2 / seconds(steps["plain"]))))
    times = take_turns(benchmark, steps, rounds)
    show(
        benchmark,
        capsys,
        **{
            f"{kernels}_epochs_a_second": batch.stages.numel() / times[kernels] for kernels in times
        },
        **{f"{each}_ratio": times["plain"] / times[each] for each in times if each != "plain"},
        peak_gflops=peak / 1e9,
        share_of_peak=counter.get_total_flops() / times[FASTEST] / peak,
    )


@pytest.mark.parametrize("name", NETWORKS)
def test_inference(benchmark, capsys, name):
    """Seconds for a night of 960 epochs. SleePyCo's are scaled up from 48."""
    night = night_for(name, epochs=48 if name == "sleepyco" else 960, seed=0)
    network, scale = Setup.of(name).build(night.rate), 960 / len(night.stages)
    works = {each: lambda each=each: network.predict(night.signal, each) for each in KERNELS}
    times = take_turns(benchmark, works, rounds=3)
    show(benchmark, capsys, **{f"{kernels}_seconds": scale * times[kernels] for kernels in times})
