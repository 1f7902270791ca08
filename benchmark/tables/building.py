"""From stored runs to a table, in any format."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from hypnobench.benchmark.store.files import RESULTS, Run, read_runs
from hypnobench.benchmark.store.selection import Names, chosen, datasets_in
from hypnobench.benchmark.tables.formats import across, latex, layout, markup, records
from hypnobench.benchmark.tables.formats import summary as summaries
from hypnobench.benchmark.tables.groups import Section, sections_of
from hypnobench.benchmark.tables.matrices import matrices_of
from hypnobench.benchmark.tables.published import all_published, with_published
from hypnobench.datasets.common.errors import InputError, unknown

MARKUPS = {"text": markup.as_text, "md": markup.as_markdown, "latex": latex.as_latex}
OTHER_NAMES = {"txt": "text", "markdown": "md", "tex": "latex"}


def table(
    results: Path | str = RESULTS,
    *,
    published: bool = False,
    model: Names = None,
    dataset: Names = None,
) -> pd.DataFrame:
    """The runs under `results`, a row for each configuration, with scores averaged over seeds.

    `published` adds the papers' figures, as rows whose `origin` is "published". `model` and
    `dataset` keep only the runs of those names.
    """
    sections = read_sections(results, published, model=model, dataset=dataset)
    return records.to_frame(records.records_of(sections, published))


def format_table(
    results: Path | str = RESULTS,
    *,
    format: str = "text",
    published: bool = False,
    details: bool = False,
    summary: bool = False,
    model: Names = None,
    dataset: Names = None,
) -> str:
    """The tables of the runs under `results`, as text, md, csv, latex or json.

    `published` adds the papers' figures for every dataset, also those without runs. `details` adds
    every paired test, sleep statistics and calibration to text, md and latex. `summary` gives only
    the table of models by datasets, with which latex otherwise begins.
    """
    format = OTHER_NAMES.get(format.lower(), format.lower())
    if format not in (known := [*MARKUPS, "csv", "json"]):
        raise unknown("format", format, known)
    if summary and (details or format not in MARKUPS):
        raise InputError("--summary is one table as text, md or latex, and has no --details.")
    sections = read_sections(results, published and not summary, model=model, dataset=dataset)
    if summary:
        return MARKUPS[format](summaries.chapters(sections))
    if format in MARKUPS:
        chapters = summaries.chapters(sections) if format == "latex" else []
        chapters += [layout.chapter(each, details=details) for each in sections]
        return MARKUPS[format](chapters + across.chapters(matrices_of(sections)))
    rows = records.records_of(sections, published)
    return records.to_json(rows) if format == "json" else records.to_csv(records.to_frame(rows))


def runs_frame(runs: Iterable[Run]) -> pd.DataFrame:
    """Like `table`, for runs at hand."""
    return records.to_frame(records.records_of(sections_of(runs)))


def format_runs(runs: Iterable[Run], format: str = "text") -> str:
    """The scores of runs at hand, as text or json."""
    sections = sections_of(runs)
    if format == "json":
        return records.to_json(records.records_of(sections))
    return markup.as_text([layout.short_chapter(section) for section in sections])


def read_sections(
    results: Path | str, published: bool = False, *, model: Names = None, dataset: Names = None
) -> list[Section]:
    runs, folder = read_runs(results), Path(results).expanduser()
    # The papers' figures need no runs, but a misspelt folder must not pass for an empty one.
    if not runs and not (published and (folder.is_dir() or folder == RESULTS)):
        raise InputError(
            f"There are no runs in {results}. Make one with `bench run --model NAME`, "
            "or name another folder with --results."
        )
    if not published:
        return sections_of(chosen(runs, model, dataset))
    runs = chosen(runs, model, dataset, published=(entry.dataset for entry in all_published()))
    wanted = datasets_in(dataset)
    return [s for s in with_published(sections_of(runs)) if not wanted or s.dataset in wanted]
