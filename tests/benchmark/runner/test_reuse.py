"""When a finished run stands in for one that is asked for, and when it must not."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hypnobench import benchmark, datasets, models
from hypnobench.datasets import Dataset, Night

from support.runs import Centroids, toy_dataset


class Pitch(Centroids):
    def features(self, epochs):
        return np.abs(np.fft.rfft(epochs)).argmax(axis=1) / 150


class AtTwenty(Centroids):
    needs_rate = 20


def tones():
    """Each stage has a tone between 20 and 40 Hz, of which nothing is left at a rate of 20."""
    nights = []
    for person in range(4):
        rng, stages = np.random.default_rng(person), (np.arange(30) % 5).astype(np.int8)
        waves = np.sin(2 * np.pi * (20 + 5 * stages[:, None]) * np.arange(3000) / 100)
        signal = (20 * waves + rng.normal(0, 10, waves.shape)).astype(np.float32)
        nights.append(
            Night(id=f"n{person}", subject=f"s{person}", rate=100, signal=signal, stages=stages)
        )
    return Dataset.from_nights(nights)


def test_the_same_nights_at_another_rate_are_another_run_and_are_not_ranked_with_it(tmp_path):
    whole, coarse = (
        benchmark.run(Pitch, d, results=tmp_path) for d in (tones(), tones().at_rate(20))
    )
    fresh = benchmark.run(Pitch, tones().at_rate(20), results=tmp_path / "fresh")
    assert whole.kappa[0] == 1
    assert coarse.kappa[0] == fresh.kappa[0] < 0.5
    shutil.rmtree(tmp_path / "fresh")
    assert benchmark.table(tmp_path)[["marks", "group"]].values.tolist() == [
        ["", 1],
        ["resampled learnt-nothing", 2],
    ]
    assert "20 Hz [resampled]" in benchmark.format_table(tmp_path)


def test_it_is_the_same_run_if_the_model_gets_the_same_signal(tmp_path):
    data = toy_dataset()
    for given in (data, data.at_rate(20)):
        benchmark.run(AtTwenty, given, results=tmp_path)
    assert len(benchmark.list_runs(tmp_path)) == 1
    benchmark.run(AtTwenty, data.at_rate(5).at_rate(20), results=tmp_path)
    assert len(benchmark.list_runs(tmp_path)) == 2


def test_tested_weights_and_a_test_side_follow_the_same_rule(tmp_path):
    ours, theirs = toy_dataset(), toy_dataset([7, 8], name="theirs")
    stager = benchmark.train(Centroids, ours)
    for given in (theirs, theirs.at_rate(2), theirs):
        benchmark.test(stager, given, results=tmp_path)
        benchmark.run(Centroids, ours, test_dataset=given, results=tmp_path)
    assert len(benchmark.list_runs(tmp_path)) == 4


def test_scorers_who_are_added_later_reach_the_table(tmp_path):
    data = toy_dataset()
    panelled = tuple(replace(n, scorers=np.stack([n.stages] * 2)) for n in data.nights)
    benchmark.run(Centroids, data, results=tmp_path)
    assert (
        benchmark.run(Centroids, replace(data, nights=panelled), results=tmp_path).scorers_acc[0]
        == 1
    )


@pytest.mark.slow
def test_an_edit_of_a_shared_file_outdates_nothing_and_of_a_models_file_that_model(tmp_path):
    copy = tmp_path / "site/hypnobench"
    for package in (benchmark, datasets, models):
        folder = Path(package.__file__).parent
        shutil.copytree(folder, copy / folder.name, ignore=shutil.ignore_patterns("__pycache__"))

    def outdated_after(file=None, text=""):
        if file:
            (copy / file).write_text((copy / file).read_text() + text)
        code = (
            "from hypnobench import benchmark as b, datasets as d, models as m\n"
            f"assert m.__file__.startswith({str(copy)!r})\n"
            "data = d.Dataset.from_nights(d.simulate_night(epochs=30, seed=n) for n in range(2))\n"
            "b.run('spectral,tsinalis', data, fold=0, changes={'passes': 1, 'steps': 1})"
        )
        environment = os.environ | {"PYTHONPATH": str(copy.parent)}
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
        listed = benchmark.list_runs(tmp_path / "results/runs")
        return listed.model[listed.state == "outdated"].tolist()

    assert outdated_after() == []
    for file in ("models/stager.py", "models/layers/convolution.py", "models/zoo/tsinalis.py"):
        (copy / file).write_text((copy / file).read_text() + "# a comment\n")
    assert outdated_after("models/stager.py", "A_NEW_NAME = 1\n") == []
    assert outdated_after("models/zoo/tsinalis.py", "TYPICAL_MICROVOLTS = 30\n") == ["tsinalis"]
