import os

import psutil
import pytest

from hypnobench.benchmark.runner import machine


@pytest.mark.parametrize(
    ("loads", "affinity", "quota", "jobs", "threads"),
    [
        ([3, 0, 10, 0], {0, 1, 2, 3}, 4, 1, 4),
        ([100, 0, 0, 0], {0, 1, 2, 3}, 4, 1, 3),
        ([50, 45, 0, 0], {0, 1, 2, 3}, 4, 1, 3),  # one program that moves between cores
        ([100, 100, 0, 0], {2, 3}, 2, 1, 2),
        ([100, 0, 0, 0], {0, 1, 2, 3}, 2, 1, 2),  # a container's share
        ([100, 0, 0, 0], {0, 1, 2, 3}, 4, 2, 1),
        ([100] * 4, {0, 1, 2, 3}, 4, 1, 1),
    ],
)
def test_default_threads_are_the_free_cores(monkeypatch, loads, affinity, quota, jobs, threads):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(psutil, "cpu_percent", lambda **_: loads)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: affinity, raising=False)
    monkeypatch.setattr(machine, "cpu_count", lambda **_: quota)
    assert machine.default_threads(jobs) == threads
