import csv
import io
import re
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


def pdflatex(folder, latex, options):
    """The log of a paper that holds `latex`. Without `options`, it is compiled on its own."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not on PATH")
    (folder / "tables.tex").write_text(latex, "utf-8")
    (folder / "paper.tex").write_text(
        rf"\documentclass[{options}]{{article}}\usepackage{{booktabs}}"
        r"\begin{document}Text.\input{tables}\end{document}"
    )
    name = "paper" if options else "tables"
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert (folder / f"{name}.pdf").exists()
    return done.stdout


@pytest.mark.parametrize("options", [None, "onecolumn", "twocolumn"])
@pytest.mark.slow
def test_latex_compiles_alone_and_inside_a_paper(results, tmp_path, options):
    latex = format_table(results, format="latex", details=True, published=True)
    log = pdflatex(tmp_path, latex, options)
    assert options == "onecolumn" or not re.search("Overfull|too large|multiply", log)
    assert r"\textless{}b\textgreater{}\&\_\% &" in latex
    assert latex.count(r"\label{") == latex.count(r"\caption{")


@pytest.mark.slow
def test_three_datasets_and_long_names_fit_a_two_column_page(tmp_path):
    channels = {"sleep-edf-13": "Fpz-Cz", "sleep-edf-18": "Fpz-Cz", "mass-ss3": "F4-EOG (Left)"}
    changes = {"finetune.class_weights": "sqrt-inverse", "augment": "gain:0.5:2,shift:-3:3:0.1"}
    for name, channel in channels.items():
        data = {"name": name, "channel": channel}
        store_run(tmp_path, "sleeptransformer", 0.9, data=data)
        store_run(tmp_path, "a_model_with_a_very_long_name", data=data, changes=changes)
        store_run(tmp_path, "sleeptransformer", data=data, split="epoch", shortened=True)
    log = pdflatex(tmp_path, format_table(tmp_path, format="latex"), "twocolumn")
    assert not re.search("Overfull|too large|multiply", log)
