"""Staging a night from a file, and fifty streams at once. Weights do not change the time."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from time import sleep

import pytest

from hypnobench.benchmark.deploy.epochs import stage_offline
from hypnobench.datasets.signals.resampling import resample
from hypnobench.models import Stager, available
from hypnobench.models.registry.setups import Setup

from support.serving import linked, night_of

MODELS = list(available().name)
STREAMS = 50


def untrained(model, recipe="paper"):
    setup = Setup.of(model, recipe)
    return Stager.untrained(setup, setup.model.needs_rate or 100)


@pytest.mark.parametrize("model", MODELS)
def test_staging_eight_hours(benchmark, model):
    stager = untrained(model)
    signal = resample(night_of(epochs=960).signal, stager.rate)
    benchmark.group = "staging 8 hours"
    rounds = 1 if model == "sleepyco" else 3  # which takes minutes
    probabilities = benchmark.pedantic(stage_offline, [stager, signal], rounds=rounds)
    assert probabilities.shape == (960, 5)


@pytest.fixture
def address(model, recipe, tmp_path):
    """Of `bench serve`, in a process of its own."""
    untrained(model, recipe).save(tmp_path / "w")
    bench = Path(sys.executable).with_name("bench")
    command = [bench, "serve", "--weights", tmp_path / "w", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(m[1] for line in server.stderr if (m := re.search("http://(.*?)/", line)))
        finally:
            server.terminate()


@pytest.mark.parametrize(
    ("model", "recipe"), [*((model, "paper") for model in MODELS), ("sleepyco", "quick")]
)
def test_fifty_streams(benchmark, address, model):
    """The longest wait for a stage, in the worst case: all streams end an epoch at once."""
    # Networks pad a short past, so only these two cost more as the night goes on.
    earlier = {"hypnonet": 64, "spectral": 64}.get(model, 2)
    epochs = night_of(epochs=960).signal

    def all_but_the_last_second():
        for link in links:
            link.send(epochs[earlier, :-100])
        sleep(1)

    def last_second():
        for link in links:
            link.send(epochs[earlier, -100:])
        return [link.hear() for link in links]

    with ExitStack() as stack:
        links = [stack.enter_context(linked(address, f"stream-{i}")) for i in range(STREAMS)]
        for epoch in epochs[:earlier]:
            for link in links:
                link.send(epoch)
            assert all(link.hear()["type"] == "stage" for link in links)
        benchmark.group = "50 streams: longest wait"
        answers = benchmark.pedantic(last_second, setup=all_but_the_last_second, rounds=3)
    assert {answer["epoch"] for answer in answers} == {earlier + 2}
