"""Stored runs are reused while SHARED_CODE stays the same, so what it stands for must too."""

import json

import numpy as np
import pytest

from hypnobench.datasets.common.version import SHARED_CODE

from support.shared_code import OUTPUTS, RECORD

RECORDED = json.loads(RECORD.read_text())


def test_the_outputs_on_record_are_those_of_this_version():
    assert RECORDED["version"] == SHARED_CODE, "Run `python -m support.shared_code` in tests/."


@pytest.mark.parametrize("name", OUTPUTS)
def test_the_shared_code_gives_what_is_on_record(name):
    cure = "If you meant to change this, raise SHARED_CODE in datasets/common/version.py."
    np.testing.assert_allclose(OUTPUTS[name](), RECORDED["outputs"][name], 1e-3, 1e-4, err_msg=cure)
