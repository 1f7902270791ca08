"""Whole folds through `bench run`, on generated corpora of the real sizes. This takes an hour."""

import json
import subprocess
import sys
from pathlib import Path
from time import perf_counter, sleep

import pytest

from support.corpora import write_folder, write_sleep_edf

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads memory from /proc")

BENCH = Path(sys.executable).with_name("bench")


@pytest.fixture(scope="module")
def corpus(tmp_path_factory, real_data):
    """The data options of a corpus, whose nights are already in the cache."""

    def prepare(name):
        folder = tmp_path_factory.getbasetemp() / name
        options = ["--dataset", name, "--data", folder]
        if name == "ten-times":
            options = ["--data", folder]
        if not folder.exists():
            if name == "ten-times":
                write_folder(folder, nights=390, epochs=1085)
            else:
                write_sleep_edf(folder, name, real=real_data)
            subprocess.run([BENCH, "inspect", *options], check=True, capture_output=True)
        return options

    return prepare


@pytest.fixture
def fold(benchmark, capsys, tmp_path):
    """One pass of each phase of fold 0: its seconds, and its peak memory beyond mapped files."""

    def measure(model, *options):
        command = [BENCH, "run", "--model", model, "--recipe", "paper", "--set", "passes=1"]
        command += ["--fold", "0", "--results", tmp_path, *options]
        started, peak = perf_counter(), 0
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                peak = max(peak, anonymous_bytes(process.pid))
                sleep(0.05)
        assert process.returncode == 0
        [record] = tmp_path.glob("*/fold-00.json")
        passes = {row["phase"]: row["seconds"] for row in json.loads(record.read_text())["history"]}
        return {"seconds": perf_counter() - started, **passes, "peak_gb": peak / 1e9}

    def show(*arguments):
        benchmark.extra_info.update(figures := benchmark.pedantic(measure, arguments))
        with capsys.disabled():
            print(f"\n{benchmark.name}:", *(f"{key}={value:.4g}" for key, value in figures.items()))

    return show


def anonymous_bytes(process):
    status = Path("/proc", str(process), "status").read_text()
    return sum(1024 * int(line.split()[1]) for line in status.splitlines() if "RssAnon" in line)


@pytest.mark.parametrize("kernels", ["plain", "float32", "auto"])
def test_deepsleepnet_on_sleep_edf_13(fold, corpus, kernels):
    fold("deepsleepnet", *corpus("sleep-edf-13"), "--set", f"kernels={kernels}")


@pytest.mark.parametrize("model", ["deepsleepnet", "sleepeegnet"])
def test_memory_on_sleep_edf_18(fold, corpus, model):
    """All that grows with the data, SMOTE too, is made before the first step."""
    fold(model, *corpus("sleep-edf-18"), "--threads", "1", "--set", "steps=200")


@pytest.mark.parametrize("name", ["sleep-edf-13", "ten-times"])
def test_growth_of_deepsleepnet(fold, corpus, name):
    fold("deepsleepnet", *corpus(name), "--threads", "1", "--folds", "20")
