"""The whole `bench table` command, start-up and intervals included."""

import subprocess
import sys
from pathlib import Path

import pytest

from support.stored import store_run


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Nine models, twenty folds and 42,360 scored epochs: Sleep-EDF-13's size."""
    results = tmp_path_factory.mktemp("runs")
    for number in range(9):
        store_run(results, f"model{number}", 0.75 + number / 100, subjects=20, epochs=1060)
    return results


@pytest.mark.parametrize("format", ["text", "json"])
def test_table_of_nine_models(benchmark, results, format):
    bench = Path(sys.executable).with_name("bench")
    command = [bench, "table", "--results", results, "--format", format]
    output = benchmark.pedantic(subprocess.check_output, (command,), rounds=3)
    assert all(f"model{number}".encode() in output for number in range(9))
