"""A run is filed under the code that made it, and under no other."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hypnobench.benchmark import run
from hypnobench.benchmark.store.files import read_runs
from hypnobench.models.registry.catalogue import BUILTIN, find
from hypnobench.models.registry.fingerprint import code_of, fingerprint

from support.runs import toy_dataset

TESTS = Path(__file__).parents[2]
NET = """
import numpy as np
import lab_helper
from support.runs import Centroids, Watched

GAIN = 2
BANDS = [1, 2]
OFFSET = np.sqrt(4)

def scaled(epochs, by=5):
    return epochs * by * GAIN * lab_helper.ONE

class Net(Centroids):
    lookback = 7

    @staticmethod
    def zero():
        return 0 * 1

    def features(self, epochs):
        return super().features(scaled(epochs))
"""
EDITS = [
    ("lab_net", "epochs * by", "epochs / by"),
    ("lab_net", "GAIN = 2", "GAIN = 2.5"),
    ("lab_net", "[1, 2]", "[1, 3]"),
    ("lab_net", "by=5", "by=6"),
    ("lab_net", "lookback = 7", "lookback = 8"),
    ("lab_net", "return 0 * 1", "return 1 * 1"),
    ("lab_net", "Net(Centroids)", "Net(Watched)"),
    ("lab_net", "(scaled(epochs))\n", "(scaled(epochs))\n    needs_rate = 50\n"),
    ("lab_net", "class Net", "clas Net"),
    ("lab_helper", "ONE = 1", "ONE = 11"),
]


class Lab:
    def __init__(self, folder):
        self.folder = folder
        (folder / "lab_net.py").write_text(NET)
        (folder / "lab_helper.py").write_text("ONE = 1\n")

    def edit(self, module, old, new, later=5):
        path = self.folder / f"{module}.py"
        stamp = path.stat().st_mtime + later
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, (stamp, stamp))

    def forget(self):
        for name in [name for name in sys.modules if name.startswith("lab_")]:
            del sys.modules[name]

    def restart(self):
        self.forget()
        importlib.invalidate_caches()
        return importlib.import_module("lab_net").Net


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    yield (lab := Lab(tmp_path))
    lab.forget()


@pytest.mark.parametrize("edit", EDITS)
def test_code_imported_before_an_edit_is_filed_as_it_was_imported(lab, edit, caplog):
    before, old = code_of(lab.restart()), lab.restart()
    lab.edit(*edit)
    assert code_of(old) == before
    assert f"{edit[0]}.py has changed since it was imported" in caplog.text
    if "clas " not in edit[2]:
        assert before.fingerprint != fingerprint(lab.restart())


def test_bytecode_that_hides_an_edit_is_not_taken_for_the_edited_code(lab, monkeypatch, caplog):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    lab.restart()
    lab.edit("lab_helper", "ONE = 1", "ONE = 2", later=0)
    stale = fingerprint(lab.restart())
    assert sys.modules["lab_helper"].ONE == 1
    assert "lab_helper.py may have changed" in caplog.text
    shutil.rmtree(lab.folder / "__pycache__")
    assert stale != fingerprint(lab.restart())


@pytest.mark.parametrize("edited", [False, True])
def test_a_helper_that_was_imported_before_the_suite_is_known_unless_it_is_edited(lab, edited):
    def in_a_new_process(first=""):
        code = (
            f"import sys; sys.path[:0] = {[str(lab.folder), str(TESTS)]}; {first}\n"
            "from lab_net import Net\n"
            "from hypnobench.models.registry.fingerprint import fingerprint\n"
            "print(fingerprint(Net))"
        )
        return subprocess.check_output([sys.executable, "-B", "-c", code], text=True).strip()

    edit = "import time; time.sleep(0.1); open(lab_helper.__file__, 'w').write('ONE = 7')"
    found = in_a_new_process(f"import lab_helper; {edit * edited}")
    assert (found == fingerprint(lab.restart())) == (not edited)


@pytest.mark.parametrize("bytecode", [False, True])
def test_an_imported_model_is_the_same_as_its_file(lab, monkeypatch, caplog, bytecode):
    monkeypatch.setattr(sys, "dont_write_bytecode", not bytecode)
    imported = code_of(lab.restart())
    assert imported.fingerprint == fingerprint(find(lab.folder / "lab_net.py")[1])
    assert all(imported.files[path.name] == path.read_bytes() for path in lab.folder.glob("*.py"))
    assert not caplog.text


def test_after_a_restart_the_edited_code_is_trained(lab):
    old = lab.restart()
    lab.edit(*EDITS[0])
    for model in (lambda: old, lab.restart):
        run(model(), toy_dataset(), results=lab.folder / "runs")
    first, second = (each.nights[0].probabilities for each in read_runs(lab.folder / "runs"))
    assert (first != second).any()


def test_only_a_reload_changes_the_fingerprint_of_a_model_in_use(lab):
    before = fingerprint(model := lab.restart())
    lab.edit(*EDITS[-1])
    assert fingerprint(model) == before
    importlib.reload(sys.modules["lab_helper"])
    assert fingerprint(model) != before


def test_a_class_from_before_a_reload_is_not_the_reloaded_one(lab):
    old = lab.restart()
    lab.edit("lab_net", "lookback = 7", "lookback = 8")
    assert fingerprint(importlib.reload(sys.modules["lab_net"]).Net) != fingerprint(old)


def test_a_worker_that_imports_edited_code_trains_nothing(lab):
    fingerprint(model := lab.restart())
    lab.edit(*EDITS[0])
    run(model, toy_dataset(), fold=0, jobs=2, results=lab.folder / "runs")
    [stored] = read_runs(lab.folder / "runs")
    assert "other code in lab_net.py" in stored.failed[0]


@pytest.mark.parametrize("installed", [True, False])
def test_a_dependency_is_the_models_code_unless_an_installer_put_it_there(
    lab, monkeypatch, installed
):
    (site := lab.folder / "elsewhere").mkdir()
    monkeypatch.syspath_prepend(site)
    (lab.folder / "lab_helper.py").rename(site / "lab_helper.py")
    if installed:
        (site / "lab_helper-1.dist-info").mkdir()
        (site / "lab_helper-1.dist-info/RECORD").write_text("lab_helper.py,,\n")
    before = code_of(lab.restart())
    (site / "lab_helper.py").write_text("ONE = 2\n")
    after = code_of(lab.restart())
    assert (after.fingerprint == before.fingerprint) == installed
    assert ("lab_helper.py" not in after.files) == installed


def test_a_built_in_model_is_its_own_file_and_no_shared_one(caplog):
    files = {name: [Path(f).stem for f in code_of(find(name)[1]).files] for name in BUILTIN}
    assert files.pop("deepsleepnet-cnn") == ["deepsleepnet_cnn", "deepsleepnet"]  # for its recipes
    assert files == {name: [name.replace("-", "_")] for name in files}
    assert not caplog.text


def test_a_base_from_the_registry_is_part_of_a_models_code(lab):
    text = "from hypnobench.models import load_weights\n"
    text += "class Net(type(load_weights('hypnonet-sim').model)): pass\n"
    (lab.folder / "lab_net.py").write_text(text)
    assert list(code_of(lab.restart()).files) == ["hypnobench-models/zoo/hypnonet.py", "lab_net.py"]


def test_a_class_from_a_function_keeps_its_definition():
    class Local(find("spectral")[1]):
        def count_parameters(self):
            return 12345

    assert code_of(Local).files["definitions.txt"].count(b"return 12345") == 1
