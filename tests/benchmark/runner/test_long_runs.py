"""Processes that are killed, that share a folder, and that fill the disk."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
from pandas.testing import assert_frame_equal

from hypnobench.benchmark import run
from hypnobench.benchmark.runner import machine
from hypnobench.benchmark.store.files import read_runs
from hypnobench.models.registry.fingerprint import code_of

from support.runs import (
    Centroids,
    Fragile,
    Watched,
    predictions,
    start_python,
    toy_dataset,
    wait_for,
)
from support.tiny_network import Tiny

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs SIGKILL and fork")

# Every file is written by renaming, so the folder changes only there. Each life is a fork that
# kills itself just before or just after one of its first renames of a fold's file.
KILLED_AGAIN_AND_AGAIN = """
import itertools
from support.tiny_network import Tiny
dataset, rename = toy_dataset(6), Path.replace
run(Tiny, dataset, folds=2, threads=1, results={calm!r})
for life in itertools.count():
    if not os.fork():
        moments = itertools.count()
        def replace(self, target):
            if "fold-" in target.name and next(moments) == fatal: os.kill(os.getpid(), 9)
            rename(self, target)
            if "fold-" in target.name and next(moments) == fatal: os.kill(os.getpid(), 9)
        fatal = life % 7
        Path.replace = replace
        run(Tiny, dataset, folds=2, threads=1, results={killed!r})
        os._exit(0)
    if os.wait()[1] != 9:
        sys.exit(life)
"""


@pytest.fixture
def fits(tmp_path, monkeypatch):
    """What `Watched` has started on: the fold, its process and that one's parent."""
    (path := tmp_path / "fits").touch()
    monkeypatch.setenv("FITS", str(path))
    return lambda: [line.split() for line in path.read_text().splitlines()]


def leftovers(results):
    kept = (".json", ".npz", ".safetensors")
    files = [path for path in results.glob("*/*") if path.name != "source"]
    return [path.name for path in files if path.name[0] == "." or path.suffix not in kept]


@pytest.mark.slow
def test_a_run_killed_again_and_again_equals_an_undisturbed_one(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    killed, calm = tmp_path / "killed", tmp_path / "calm"
    process = start_python(KILLED_AGAIN_AND_AGAIN.format(killed=str(killed), calm=str(calm)))
    try:
        # No life is long enough for a whole fold, so only resuming can bring an end.
        assert 8 < process.wait(240) < 40
    finally:
        process.kill()
    np.testing.assert_array_equal(predictions(killed), predictions(calm))
    assert not leftovers(killed)


def test_two_processes_share_a_folder_and_train_each_fold_once(tmp_path, monkeypatch, fits):
    monkeypatch.setenv("FIT_SECONDS", "0.5")
    shared = tmp_path / "shared"
    with start_python(f"run(Watched, toy_dataset(), results={str(shared)!r})") as other:
        wait_for(fits)
        table = run(Watched, toy_dataset(), results=shared)
    assert other.returncode == 0
    assert table["epochs"].item() == 4 * 39
    assert sorted(fold for fold, *_ in fits()) == [f"fold-0{index}" for index in range(4)]
    run(Centroids, toy_dataset(), results=tmp_path / "alone")
    np.testing.assert_array_equal(predictions(shared), predictions(tmp_path / "alone"))


@pytest.mark.parametrize("room", [1, 6, 7, 8])
def test_a_full_disk_damages_nothing(tmp_path, monkeypatch, caplog, room):
    """From some write on, the disk refuses, as it does when cached data cannot be flushed."""
    dataset, options = toy_dataset(6), {"folds": 2, "threads": 1}
    writes = iter(range(room + 1 + len(code_of(Tiny).files)))

    def flush(descriptor):
        if next(writes, None) is None:
            os.ftruncate(descriptor, 10)
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        run(Tiny, dataset, results=tmp_path / "full", **options)
    assert "The disk is full" in caplog.text
    assert read_runs(tmp_path / "full")[0].missing
    assert "damaged" not in caplog.text
    for name in ("full", "roomy"):
        run(Tiny, dataset, results=tmp_path / name, **options)
    np.testing.assert_array_equal(predictions(tmp_path / "full"), predictions(tmp_path / "roomy"))
    assert not leftovers(tmp_path / "full")


def test_a_job_that_is_killed_loses_only_its_own_fold(tmp_path, monkeypatch):
    monkeypatch.setenv("FAULT", "killed")
    run(Fragile, toy_dataset(), jobs=2, results=tmp_path)
    [stored] = read_runs(tmp_path)
    assert list(stored.folds) == [0, 2, 3]
    assert "out of memory" in stored.failed[1]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_jobs_end_with_their_parent(tmp_path, monkeypatch, fits, how):
    monkeypatch.setenv("FIT_SECONDS", "600")
    code = (
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"run(Watched, toy_dataset(), jobs=2, results={str(tmp_path)!r})"
    )
    with start_python(code) as parent:
        try:
            wait_for(lambda: len(fits()) == 2)
            jobs = [psutil.Process(int(pid)) for _, pid, _ in fits()]
        finally:
            parent.send_signal(how)
    wait_for(lambda: not any(map(is_working, jobs)), 30)
    assert len(fits()) == 2
    assert not read_runs(tmp_path)[0].failed


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_each_job_sees_one_gpu_and_its_share_of_threads(tmp_path, monkeypatch):
    class Telling(Centroids):
        def fit(self, train, validation, training):
            super().fit(train, validation, training)
            return [
                {name: os.environ[name] for name in ("CUDA_VISIBLE_DEVICES", "OMP_NUM_THREADS")}
            ]

    monkeypatch.setattr("torch.cuda.device_count", lambda: 2)
    monkeypatch.setattr(machine, "cpu_count", lambda **_: 6)
    monkeypatch.setattr(machine, "_free_cores", lambda: 6)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,7")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    run(Telling, toy_dataset(2), jobs=2, results=tmp_path)
    seen = {tuple(f.record.history[0].values()) for f in read_runs(tmp_path)[0].folds.values()}
    assert seen == {("4", "3"), ("7", "3")}


MODEL_FILE = """
from __future__ import annotations

import os, time
from pathlib import Path
from typing import Literal

import neighbour
from support.tiny_network import Tiny

class Travelling(Tiny):
    def __init__(self, rate: float, mood: Literal["calm", "wild"] = "calm"):
        super().__init__(rate * neighbour.ONE)

    def fit(self, train, validation, training):
        def progress(done, doing):
            if "DOOMED" in os.environ and done > 0.5:
                Path(os.environ["DOOMED"]).touch()
                time.sleep(600)

        return super().fit(train, validation, neighbour.replace(training, progress=progress))
"""


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler, and a function that starts a worker for it."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True
            )
        )

        def start_worker(**environment):
            command = [sys.executable, "-P", "-m", "dask", "worker", scheduler.scheduler_address]
            command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
            command += ["--nthreads=1", "--no-nanny", f"--local-directory={tmp_path / 'dask'}"]
            paths = {"PYTHONPATH": str(Path(__file__).parents[2])}
            worker = subprocess.Popen(command, env=os.environ | paths | environment)
            stack.enter_context(worker)
            stack.callback(worker.kill)
            return worker

        yield scheduler, start_worker


@pytest.mark.slow
def test_dask_with_a_worker_killed_in_mid_fold_gives_the_local_table(tmp_path, cluster):
    scheduler, start_worker = cluster
    (tmp_path / "neighbour.py").write_text("from dataclasses import replace\nONE = 1\n")
    (model := tmp_path / "travelling.py").write_text(MODEL_FILE)
    halfway = tmp_path / "halfway"
    start_worker()
    doomed = start_worker(DOOMED=str(halfway))
    local = run(model, toy_dataset(6), folds=2, threads=1, results=tmp_path / "local")
    scheduler.wait_for_workers(2, timeout=120)

    with ThreadPoolExecutor(1) as pool:
        killing = pool.submit(lambda: wait_for(halfway.exists) and doomed.kill())
        address = scheduler.scheduler_address
        remote = run(model, toy_dataset(6), folds=2, scheduler=address, results=tmp_path / "remote")
        killing.result()
    assert doomed.wait() == -9
    np.testing.assert_array_equal(predictions(tmp_path / "remote"), predictions(tmp_path / "local"))
    timings = [name for name in local if "second" in name]
    assert_frame_equal(remote.drop(columns=timings), local.drop(columns=timings))


@pytest.mark.slow
def test_a_cluster_without_workers_says_so_and_goes_on_when_one_comes(tmp_path, cluster, caplog):
    scheduler, start_worker = cluster
    with ThreadPoolExecutor(1) as pool:
        pool.submit(
            lambda: wait_for(lambda: "No worker is there" in caplog.text) and start_worker()
        )
        address = scheduler.scheduler_address
        table = run(Centroids, toy_dataset(2), fold=0, scheduler=address, results=tmp_path)
    assert caplog.text.count("No worker is there, and 1 fold(s) wait") == 1
    assert table["epochs"].item() == 39
