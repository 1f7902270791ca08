"""The examples in the docs, as they are written."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from hypnobench import benchmark, models
from hypnobench.datasets.catalogue import DATASETS
from hypnobench.models.registry.catalogue import MODELS

DOCS = Path(__file__).parents[3] / "docs"


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for registry in (MODELS, DATASETS):
        monkeypatch.setattr(registry, "entries", dict(registry.entries))


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def words(line):
    return re.findall(r"\b[A-Za-z]+\b", line)


def notebook(page):
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(block, names)
    return names


@pytest.mark.slow
def test_the_tutorial_runs_and_prints_what_it_shows(bench):
    """Networks round differently on other processors, so their digits are not compared."""
    steps = re.findall(
        r"^\$ (bench .*)\n((?:(?!\$ |```).*\n)*)", (DOCS / "tutorial.md").read_text("utf-8"), re.M
    )
    assert len(steps) >= 8
    for command, shown in steps:
        command, _, file = command.partition(" > ")
        outcome = bench(*shlex.split(command)[1:])
        assert outcome.code == 0, outcome
        if file:
            Path(file).write_text(outcome.out, "utf-8")
        for line in shown.splitlines():
            if re.match(r"spectral +\d", line):
                assert line.split() in [each.split() for each in outcome.out.splitlines()]
            elif line.startswith("spectral is the best"):
                assert outcome.out.startswith(line.partition(". ")[0])
            elif line != "...":
                assert words(line) in map(words, outcome.out.splitlines()), line
    assert benchmark.table().set_index("label").loc["mynet", "kappa"] > 0.5
    assert r"\label{tab:summary}" in Path("table.tex").read_text("utf-8")


def test_the_readme_introduces_every_model():
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    section = readme.partition("## The models")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(.*?)`", section, re.M)) == set(models.available()["name"])


def test_the_example_models_keep_the_contract():
    names = notebook("adding-a-model.md")
    for name in ("Shallow", "Sequence"):
        checks = models.check(names[name])
        assert checks["passed"].all(), checks["cause"].tolist()
    assert len(blocks("adding-a-model.md", "python")[0].splitlines()) <= 10


def test_the_python_api_page_runs_and_names_what_exists():
    names = notebook("python-api.md")
    assert names["table"]["kappa"].item() > 0.5
    assert names["everything"].set_index("dataset").loc["mine", "epochs"] > 700
    page = (DOCS / "python-api.md").read_text("utf-8")
    for package, function in re.findall(r"`(benchmark|datasets|models)\.(\w+)", page):
        assert callable(getattr(names[package], function))
