"""Our networks against the same ones in PhysioEx and braindecode, taking turns in one process.

A peer is timed as it ships, in float32, and under bfloat16 autocast. Ratios are against the faster.
docs/performance.md says how to install the peers.
"""

import runpy
import sys
from contextlib import suppress
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from statistics import median
from time import perf_counter
from unittest.mock import MagicMock

import pytest
import torch
from torch.nn import functional as F

from hypnobench.benchmark.runner.machine import limited_threads
from hypnobench.datasets import simulate_night
from hypnobench.models import Stager, Training
from hypnobench.models.kernels.processor import has_bfloat16
from hypnobench.models.registry.setups import Setup

from support.timing import show, take_turns

pytestmark = [
    pytest.mark.skipif(
        not (find_spec("braindecode") and find_spec("physioex")),
        reason="braindecode and physioex are not installed",
    ),
    pytest.mark.parametrize("threads", [1, 2]),
    pytest.mark.parametrize("name", ["tinysleepnet", "attnsleep", "deepsleepnet"]),
]

BATCHES = {"tinysleepnet": (15, 20), "attnsleep": (128,), "deepsleepnet": (250,)}  # the papers'
# The peers import these, but their sleep networks do not use them.
UNUSED = (
    "torchaudio",
    "torchaudio.functional",
    "torchaudio.transforms",
    "linear_attention_transformer",
    "rotary_embedding_torch",
    "physioex.train.trainer",
    "physioex.data.dataset",
)


@pytest.fixture
def peer(name, threads, monkeypatch):
    for module in UNUSED:
        monkeypatch.setitem(sys.modules, module, MagicMock())
    if name == "tinysleepnet":
        source = Path(find_spec("physioex").origin).parent / "models" / "tinysleepnet.py"
        network = runpy.run_path(source)["TinySleepNet"](in_chan=1)
    else:
        from braindecode.models import AttnSleep, DeepSleepNet

        kind = AttnSleep if name == "attnsleep" else DeepSleepNet
        network = kind(n_chans=1, n_outputs=5, n_times=3000, sfreq=100)
    with limited_threads(threads):
        yield network


def compare(benchmark, capsys, ours, theirs, epochs, our_epochs=None):
    works = {"ours": ours, "float32": lambda: theirs(False)}
    if has_bfloat16(torch.device("cpu")):  # without it, autocast is many times slower
        works["autocast"] = lambda: theirs(True)
    times = take_turns(benchmark, works, rounds=7)
    peers = {side: epochs / each for side, each in times.items() if side != "ours"}
    speed = (our_epochs or epochs) / times["ours"]
    show(benchmark, capsys, ours=speed, **peers, ratio=speed / max(peers.values()))


def test_training(benchmark, capsys, name, peer):
    """Ours goes through `fit`, so reading its batches counts. The peer's batch lies ready."""
    # 500 epochs fill every one of these networks' batches. A short batch would pass for a fast one.
    nights = [simulate_night(epochs=500, seed=seed) for seed in range(15)]
    setup = Setup.of(name, "paper")
    network = setup.build(100)
    batch, optimiser = torch.randn(*BATCHES[name], 1, 3000), torch.optim.Adam(peer.parameters())

    def ours():
        ends = []

        def note_step(*_):
            ends.append(perf_counter())
            if len(ends) == 6:
                raise TimeoutError

        with suppress(TimeoutError):
            network.fit(nights, [], Training(recipe=setup.phases[-1:], progress=note_step))
        return median(end - start for start, end in pairwise(ends))

    def theirs(autocast):
        with torch.autocast("cpu", torch.bfloat16, enabled=autocast):
            logits = peer(batch).reshape(-1, 5)
        optimiser.zero_grad()
        F.cross_entropy(logits.float(), torch.zeros(len(logits), dtype=torch.long)).backward()
        optimiser.step()

    compare(benchmark, capsys, ours, theirs, batch.numel() / 3000)


def test_staging(benchmark, capsys, name, peer):
    """Ours stages a night of 8 hours, with all its checks. The peer stages one batch."""
    stager, night = Stager.untrained(Setup.of(name), 100), simulate_night(epochs=960).signal
    batch = torch.randn(*BATCHES[name], 1, 3000)

    def theirs(autocast):
        with torch.no_grad(), torch.autocast("cpu", torch.bfloat16, enabled=autocast):
            peer.eval()(batch)

    def ours():
        stager.predict(night, kernels="auto")

    compare(benchmark, capsys, ours, theirs, batch.numel() / 3000, our_epochs=len(night))
