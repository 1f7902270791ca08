"""What a release promises: its names, and that what it stored still opens."""

import inspect
import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from hypnobench import benchmark, datasets, models
from hypnobench.benchmark.cli import app
from hypnobench.benchmark.runner.preparing import describing
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets.catalogue import DATASETS
from hypnobench.models import layers
from hypnobench.models.registry.setups import Setup

from support.runs import whole_microvolts

TESTS = Path(__file__).parent
FORMAT_1 = TESTS / "fixtures/format-1"
FORMAT_2 = TESTS / "fixtures/format-2"
FORMAT_3 = TESTS / "fixtures/format-3"
SWEEP = TESTS / "fixtures/sweep"
MEMBERS = {
    models.Model: "fit predict to_arrays from_arrays count_parameters stream explain",
    models.Network: "scaling teach views",
    models.EpochNetwork: "build",
    models.SequenceNetwork: "encode relate",
    models.Phase: "quick",
    models.Stager: "load save predict stream explain with_adapt trained_elsewhere",
    datasets.Dataset: "from_nights at_rate",
}


def signature(name, function):
    """A line for the name, and one for each argument with its place and its default."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"{place}:"
        simple = isinstance(each.default, int | float | str | None)
        yield f"{name}({where}{each.name}{f'={each.default!r}' if simple else ''})"


def python_names():
    for package in (benchmark, datasets, models, layers):
        for name in package.__all__:
            thing, name = getattr(package, name), f"{package.__name__}.{name}"
            if thing in (models.Stager, datasets.Hypnogram, datasets.Dataset, datasets.InputError):
                yield name  # made by functions, not by its constructor
            else:
                yield from signature(name, thing) if callable(thing) else [f"{name}={thing}"]
    for owner, members in MEMBERS.items():
        for member in members.split():
            yield from signature(f"{owner.__name__}.{member}", getattr(owner, member))
    yield from (f"Dataset.{field.name}" for field in fields(datasets.Dataset))


def commands():
    return [name for name in app if not name.startswith("-")]


def flags(command):
    arguments = app[command].assemble_argument_collection(default_parameter=app.default_parameter)
    return [name for each in arguments for name in each.names if name.startswith("--")]


def command_line():
    for command in commands():
        yield from (f"bench {command} {flag}".strip() for flag in ["", *flags(command)])
    yield from (f"--dataset {name}" for name in DATASETS.builtin)
    for name in models.available()["name"]:
        yield from (f"--model {name} --set {key}" for key in Setup.of(name).settings)


def json_keys(bench, folder):
    labels = folder / "labels.txt"
    labels.write_text("W\nN1\nN2\n")
    for command, *arguments in (
        ["inspect", "--json"],
        ["datasets", "--json"],
        ["cache", "--json"],
        ["evaluate", labels, labels, "--json"],
        ["runs", "--results", FORMAT_1, "--json"],
        ["models", "--json"],
        ["models", "spectral", "--json"],
        ["table", "--results", FORMAT_1, "--format", "json", "--published"],
    ):
        printed = json.loads(bench(command, *arguments).out)
        for row in printed if isinstance(printed, list) else [printed]:
            yield from (f"{command} JSON {key}" for key in row)
    for frame in (benchmark.predictions, benchmark.subject_scores, benchmark.paired_tests):
        yield from (f"{frame.__name__} column {column}" for column in frame(FORMAT_1).columns)
    yield from (f"table CSV {column}" for column in benchmark.table(FORMAT_1).columns)


def test_the_public_surface_is_the_one_on_record(bench, tmp_path):
    present = {*python_names(), *command_line(), *json_keys(bench, tmp_path)}
    promised = set((TESTS / "public.txt").read_text().splitlines())
    assert sorted(promised - present) == [], "a release promised these"
    assert sorted(present - promised) == [], "add these to public.txt, as promises"


def test_the_command_reference_names_every_flag():
    page = (TESTS.parent / "docs/commands.md").read_text("utf-8")
    data = set(flags("inspect")) - {"--json"}
    for command in commands():
        [usage] = re.findall(rf"^bench {command}\b.*(?:\n +.*)*", page, re.MULTILINE)
        named = set(re.findall("--[a-z-]+", usage)) | (data if "DATA" in usage.split() else set())
        assert named == set(flags(command)), command


@pytest.mark.parametrize("arguments", [["--help"], ["models"]])
def test_looking_around_does_not_import_torch(arguments):
    code = (
        "import sys; from hypnobench.benchmark.cli import main; "
        f"sys.exit(main({arguments}) or 'torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2, FORMAT_3, SWEEP], ids=lambda f: f.name)
def test_a_stored_run_opens_whole(folder):
    expected = json.loads((folder / "expected.json").read_text())["table"]
    [row] = json.loads(benchmark.format_table(folder, format="json"))
    for key, value in expected.items():
        assert row[key] == (pytest.approx(value) if isinstance(value, float) else value), key


def test_a_stored_run_is_not_trained_again_while_the_shared_code_has_its_version(
    tmp_path, monkeypatch, caplog
):
    caplog.set_level("INFO")
    [stored] = read_runs(shutil.copytree(FORMAT_3, tmp_path / "runs"))
    monkeypatch.setattr(describing, "SHARED_CODE", stored.manifest.shared_code)
    monkeypatch.setattr(sys, "path", list(sys.path))
    benchmark.run(stored.path / "source/loudness.py", whole_microvolts(), results=tmp_path / "runs")
    assert "3 of 3 folds were already finished" in caplog.text
    assert [run.path for run in read_runs(tmp_path)] == [stored.path]


@pytest.mark.parametrize("name", ["spectral", "tsinalis"])
def test_weights_of_format_1_give_what_they_gave(name):
    stager = models.Stager.load(FORMAT_1 / f"{name}.safetensors")
    expected = json.loads((FORMAT_1 / "expected.json").read_text())[name]
    probabilities = stager.predict(np.load(FORMAT_1 / "signal.npy"))
    np.testing.assert_allclose(probabilities, expected, atol=1e-4)
    assert stager.trained_on.simulated


@pytest.mark.parametrize("name", models.available()["name"])
def test_a_models_arrays_keep_the_names_and_shapes_of_format_1(name):
    """Most weights are too large to keep as fixtures, so their layout is kept instead."""
    expected = json.loads((FORMAT_1 / "arrays.json").read_text())[name]
    setup = Setup.of(name)
    arrays = setup.build(setup.model.needs_rate or 100).to_arrays()
    assert {key: list(array.shape) for key, array in arrays.items()} == expected


@pytest.mark.parametrize("package", [benchmark, datasets, models], ids=lambda p: p.__name__)
def test_no_two_files_of_a_package_share_a_name(package):
    names = Counter(file.name for file in Path(package.__file__).parent.rglob("*.py"))
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]
