"""The processor, its threads and its GPUs. Nothing here imports torch for a model without it."""

import json
import logging
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path

import psutil
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from hypnobench.benchmark.store.manifest import Machine
from hypnobench.models.contract import Model

PACKAGES = ("hypnobench", "numpy", "scipy", "scikit-learn", "imbalanced-learn", "torch")

log = logging.getLogger(__name__)


def default_threads(jobs: int) -> int:
    """OMP_NUM_THREADS if it is set, or else an equal share of the free cores that we may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked):
        return int(asked)
    allowed = min(cpu_count(), cpu_count(only_physical_cores=True))  # by affinity and container
    usable = min(allowed, _free_cores()) if allowed > jobs else allowed
    if (threads := max(usable // jobs, 1)) < allowed // jobs:
        log.info(f"Other programs keep some cores busy, so we take {usable or 1} of {allowed}.")
    return threads


def _free_cores() -> int:
    """Threads wait for each other, so one that has to share its core holds up them all."""
    loads = psutil.cpu_percent(interval=0.1, percpu=True)
    if hasattr(os, "sched_getaffinity"):
        ours = os.sched_getaffinity(0)
        loads = [load for core, load in enumerate(loads) if core in ours] or loads
    return round(len(loads) - sum(loads) / 100)


@contextmanager
def limited_threads(threads: int) -> Iterator[None]:
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(threads)
        stack.enter_context(threadpool_limits(threads))
        yield


def on_free_cores() -> AbstractContextManager[None]:
    """PyTorch's own default overlooks other programs, and a container's share of the cores."""
    torch, allowed = sys.modules.get("torch"), default_threads(jobs=1)
    return limited_threads(min(allowed, torch.get_num_threads()) if torch else allowed)


def gpus(device: str) -> list[str]:
    """The GPUs to share out among jobs, as CUDA_VISIBLE_DEVICES names them."""
    torch = sys.modules.get("torch")
    count = torch.cuda.device_count() if torch and device in ("auto", "cuda") else 0
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return (visible.split(",") if visible else [str(index) for index in range(count)])[:count]


def describe_machine(model: Model, threads: int) -> Machine:
    hardware, device = _processor(), "cpu"
    if (torch := sys.modules.get("torch")) and isinstance(model, torch.nn.Module):
        place = next(model.parameters(), torch.empty(0)).device
        device = place.type
        if device == "cuda":
            hardware = f"{torch.cuda.get_device_name(place)}, {hardware}"
    versions = {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    return Machine(
        versions=versions, commit=_commit(), hardware=hardware, device=device, threads=threads
    )


def _processor() -> str:
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return named[1]
    return platform.processor() or platform.machine()


@cache
def _commit() -> str | None:
    """Of the checkout that we run from, or of the git URL that we were installed from."""
    checkout = Path(__file__).parents[2]
    if (checkout / ".git").exists():
        command = ["git", "-C", str(checkout), "describe", "--always", "--dirty", "--exclude=*"]
        with suppress(OSError, subprocess.CalledProcessError):
            return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    origin = json.loads(distribution("hypnobench").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")
