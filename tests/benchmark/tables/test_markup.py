import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from hypnobench.benchmark.tables.building import format_table

from support.stored import store_run

NAMES = ["<b>&_%", "=1+1", "[a](b) *c* `d` |e", r"\input{x} $y^2$ #~", "@cmd", "1. Müller 模型"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    results = tmp_path_factory.mktemp("awkward")
    data = {"name": NAMES[0], "channel": NAMES[1]}
    for name in NAMES:
        store_run(results, name, subjects=NAMES, data=data)
        store_run(results, name, subjects=NAMES, data=data, finished=1, split="epoch")
    store_run(results, "two\nlines\x1b[31m", data=data)
    return results


def test_names_stay_text_in_markdown(results):
    markdown = format_table(results, format="md", details=True)
    page = ElementTree.fromstring(f"<x>{MarkdownIt().enable('table').render(markdown)}</x>")
    assert page.findtext("h2") == "<b>&_%, =1+1"
    assert {cell.text for cell in page.iter("td") if not len(cell)} >= set(NAMES)
    assert not {"b", "a", "code", "ol"} & {element.tag for element in page.iter()}


def test_names_stay_text_in_a_spreadsheet(results):
    rows = list(csv.DictReader(io.StringIO(format_table(results, format="csv"))))
    assert {row["model"] for row in rows} >= {"<b>&_%", "'=1+1", "'@cmd"}
    assert {row["channel"] for row in rows} == {"'=1+1"}
    assert any(float(row["rem_latency_minutes_bias"]) < 0 for row in rows)


def test_names_cannot_steer_a_terminal(results):
    assert "two lines [31m" in format_table(results)


@pytest.mark.parametrize("included", [False, True])
def test_latex_compiles_alone_and_inside_a_paper(results, tmp_path, included):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on PATH")
    latex = format_table(results, format="latex", details=True, published=True)
    (tmp_path / "tables.tex").write_text(latex, "utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables}\end{document}"
    )
    name = "paper" if included else "tables"
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert (tmp_path / f"{name}.pdf").exists()
    assert r"\textless{}b\textgreater{}\&\_\% &" in latex
    assert included or "Overfull" not in done.stdout
