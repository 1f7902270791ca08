import torch
import uvicorn
from torch import nn

from hypnobench.benchmark import serve
from hypnobench.benchmark.runner import machine
from hypnobench.models import EpochNetwork, Stager
from hypnobench.models.registry.setups import Setup


def test_the_staging_thread_keeps_to_the_free_cores(monkeypatch):
    seen = []

    class Watched(EpochNetwork):
        def build(self, samples):
            layer = nn.Linear(samples, 5)
            layer.register_forward_hook(lambda *_: seen.append(torch.get_num_threads()))
            return nn.Sequential(nn.Flatten(), layer)

    stager = Stager.untrained(Setup.of(Watched), 100)
    monkeypatch.setattr(machine, "default_threads", lambda jobs: 1)
    monkeypatch.setattr(uvicorn.Server, "run", lambda *_: None)
    with machine.limited_threads(2):
        serve(stager, port=0)
    assert seen[-1] == 1
