import json
import shutil
import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnobench.benchmark import run
from hypnobench.benchmark.store.files import (
    FoldFiles,
    StagedNight,
    read_fold,
    read_runs,
    write_fold,
)
from hypnobench.benchmark.store.manifest import FoldRecord

from support.runs import Centroids, toy_dataset


@pytest.fixture
def stored(tmp_path):
    run(Centroids, toy_dataset(), results=tmp_path)
    return read_runs(tmp_path)[0].path


@given(st.integers(0, 1000), st.sampled_from([1e-6, 1e-3, 1, 30]))
def test_compact_probabilities_keep_the_predicted_stage(tmp_path_factory, seed, spread):
    odds = np.exp(np.random.default_rng(seed).normal(0, spread, (200, 5)))
    probabilities = (odds / odds.sum(axis=1, keepdims=True)).astype(np.float32)
    files = FoldFiles(tmp_path_factory.getbasetemp() / "compact", 0)
    write_fold(files, FoldRecord(), [StagedNight("n", "s", np.zeros(200, np.int8), probabilities)])
    [night] = read_fold(files).nights
    np.testing.assert_array_equal(night.predicted, probabilities.argmax(axis=1))
    np.testing.assert_allclose(night.probabilities, probabilities, rtol=2e-3, atol=1e-7)


@pytest.mark.parametrize("content", [b"", b"[]", b'{"format": 1}', b"\xff\x00", b'{"format": 9}'])
def test_a_damaged_or_newer_run_is_named_and_the_others_are_read(stored, caplog, content):
    other = shutil.copytree(stored, stored.with_name("other"))
    (other / "manifest.json").write_bytes(content)
    assert [each.path for each in read_runs(stored.parent)] == [stored]
    assert str(other) in caplog.text
    assert ("has format 9" in caplog.text) == (b"9" in content)


@pytest.mark.parametrize("name", ["fold-01.npz", "fold-01.json"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_fold_is_named_and_then_repeated(stored, caplog, name, kept):
    whole = (stored / name).read_bytes()
    (stored / name).write_bytes(whole[: int(len(whole) * kept)])
    assert read_runs(stored)[0].missing == [1]
    assert name in caplog.text
    run(Centroids, toy_dataset(), results=stored.parent)
    assert read_runs(stored)[0].missing == []


def test_shared_files_name_no_path_or_host(stored):
    for path in [stored / "manifest.json", *stored.glob("fold-*.json")]:
        text = json.dumps(json.loads(path.read_text()))
        assert "/" not in text
        assert f'"{socket.gethostname()}"' not in text
