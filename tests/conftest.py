import gc
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from hypnobench.benchmark.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """The garbage collector would otherwise keep searching all the libraries that are loaded."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """No test reads or writes the user's own data or cache."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("HYPNOBENCH_DATA", "HYPNOBENCH_CACHE", "MNE_DATA"):
            patch.setenv(name, str(tmp_path_factory.mktemp(name.lower())))
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("HYPNOBENCH_TEST_DATA")
    if not folder:
        pytest.skip("HYPNOBENCH_TEST_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def bench(capsys):
    """Run the command line in this process."""

    def call(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call
