"""Tiny data and tiny models for tests of the runner."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import STAGES, Dataset, Night
from hypnobench.models import Model

RATE = 10


def toy_night(subject, number=1, epochs=40):
    """Noise whose size tells the stage, though not always."""
    rng = np.random.default_rng([subject, number])
    stages = rng.permutation(np.arange(epochs) % 5).astype(np.int8)
    size = 10 * np.exp(0.5 * stages + rng.normal(0, 0.2, epochs))
    samples = (size[:, None] * rng.normal(size=(epochs, 30 * RATE))).astype(np.float32)
    stages[3:4] = -1
    name = f"s{subject}"
    return Night(id=f"{name}n{number}", subject=name, rate=RATE, signal=samples, stages=stages)


def toy_dataset(subjects=4, nights=1, name="toy", **facts):
    """`subjects` and `nights` are counts, or the numbers themselves."""
    subjects = range(subjects) if isinstance(subjects, int) else subjects
    nights = range(1, nights + 1) if isinstance(nights, int) else nights
    made = Dataset.from_nights((toy_night(s, n) for s in subjects for n in nights), name=name)
    return replace(made, **facts)


def whole_microvolts():
    """Toy data whose samples are the same on every processor."""
    nights = (replace(night, signal=night.signal.round() + 0) for night in map(toy_night, range(3)))
    return Dataset.from_nights(nights, name="toy", simulated=True)


def renamed(night, subject, **changes):
    return replace(night, id=f"{subject}-night", subject=subject, **changes)


def write_folder(folder, nights, channel="C4-M1"):
    """As a lab keeps them: an EDF and a table of stages for each night."""
    folder.mkdir(parents=True)
    for night in nights:
        signal = edfio.EdfSignal(
            night.signal.ravel().astype(float), night.rate, label=channel, physical_dimension="uV"
        )
        edfio.Edf([signal]).write(folder / f"{night.id}.edf")
        rows = (f"{30 * n},30,{[*STAGES, '?'][stage]}" for n, stage in enumerate(night.stages))
        (folder / f"{night.id}.csv").write_text("\n".join(["onset,duration,stage", *rows]))
    subjects = (f"{night.id}.edf,{night.subject}" for night in nights)
    (folder / "manifest.csv").write_text("\n".join(["recording,subject", *subjects]))
    return folder


class Centroids(Model):
    """The stage with the nearest mean size."""

    def __init__(self, rate, sharpness=4.0):
        super().__init__(rate)
        self.sharpness = sharpness

    def features(self, epochs):
        return np.log(epochs.std(axis=1) + 1)

    def fit(self, train, validation, training):
        sizes = np.concatenate([self.features(night.signal) for night in train])
        stages = np.concatenate([night.stages for night in train])
        self.means = np.array([sizes[stages == stage].mean() for stage in range(5)])

    def predict(self, epochs):
        near = np.exp(-self.sharpness * (self.features(epochs)[:, None] - self.means) ** 2)
        return near / near.sum(axis=1, keepdims=True)

    def to_arrays(self):
        return {"means": self.means}

    def from_arrays(self, arrays):
        self.means = arrays["means"]


class Watched(Centroids):
    """Notes each fit in the file $FITS, and then takes $FIT_SECONDS over it."""

    def fit(self, train, validation, training):
        with Path(os.environ["FITS"]).open("a") as file:
            print(training.checkpoint.stem, os.getpid(), os.getppid(), file=file)
        time.sleep(float(os.environ.get("FIT_SECONDS", 0)))
        super().fit(train, validation, training)


class Fragile(Centroids):
    """Fails in fold 1, in the way that $FAULT names."""

    def fit(self, train, validation, training):
        super().fit(train, validation, training)
        match os.environ.get("FAULT") if training.checkpoint.stem == "fold-01" else None:
            case "bug":
                raise KeyError("oops")
            case "nan":
                self.means *= np.nan
            case "memory":
                raise RuntimeError("CUDA out of memory. Tried to allocate 2.00 GiB")
            case "killed":
                os.kill(os.getpid(), signal.SIGKILL)


def predictions(results):
    """Of the one run in a folder, which must be finished."""
    [run] = read_runs(results)
    assert not run.missing, run.failed
    return np.concatenate([night.probabilities for night in run.nights])


def start_python(code):
    """Another process, with this module's names and `run`."""
    preamble = (
        f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n"
        "from support.runs import *\nfrom hypnobench.benchmark import run\n"
    )
    return subprocess.Popen([sys.executable, "-P", "-c", preamble + code])


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return value
