"""Weights of format 1 give what they gave when their network was first released.

They are too large to keep as fixtures, so their arrays are drawn from a seed. `networks.json`
holds the probabilities.
"""

import hashlib
import json
from math import prod
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import save_file

from hypnobench.models import Stager

from support.networks import NETWORKS, night_for

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"
RELEASED = json.loads((FORMAT_1 / "networks.json").read_text())
CORRECTED = {"utime": [34]}  # the release averaged zeros into a window's last epoch


def drawn_arrays(name):
    rng, arrays = np.random.RandomState(0), {}  # whose stream never changes
    for key, shape in json.loads((FORMAT_1 / "arrays.json").read_text())[name].items():
        if len(shape) > 1:
            values = rng.uniform(-2, 2, shape) / prod(shape[1:]) ** 0.5
        else:
            values = rng.uniform(*(-0.1, 0.1) if "bias" in key or "mean" in key else (1, 2), shape)
        arrays[key] = values.astype(np.float32 if shape else np.int64)
    return arrays


def write_format_1(path, name, settings, rate):
    arrays = drawn_arrays(name)
    header = {"format": 1, "model": name, "recipe": "paper", "changes": {}, "settings": settings}
    header |= {"rate": float(rate), "trained_on": None, "code": "", "version": "0.1.0"}
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for key, array in sorted(arrays.items()):
        digest.update(f"{key} {array.dtype.name} {array.shape}".encode() + array.tobytes())
    save_file(arrays, path, {"hypnobench": json.dumps(header | {"sha256": digest.hexdigest()})})
    return path


@pytest.mark.parametrize("name", NETWORKS)
def test_they_give_what_they_gave(name, tmp_path):
    night = night_for(name, epochs=37, seed=3)
    signal = night.signal / 20  # small, so that no answer is certain
    path = write_format_1(tmp_path / "w.safetensors", name, RELEASED[name]["settings"], night.rate)
    gaps = np.abs(Stager.load(path).predict(signal) - RELEASED[name]["probabilities"]).max(1)
    assert np.flatnonzero(gaps > 2e-4).tolist() == CORRECTED.get(name, [])
