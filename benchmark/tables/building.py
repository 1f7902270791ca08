"""From stored runs to a table, in any format."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hypnobench.benchmark.store.files import RESULTS, Run
from hypnobench.benchmark.store.selection import Names
from hypnobench.benchmark.tables.formats import across, latex, layout, markup, records, verdicts
from hypnobench.benchmark.tables.formats import summary as summaries
from hypnobench.benchmark.tables.formats.markup import Chapter
from hypnobench.benchmark.tables.groups import Section, sections_of
from hypnobench.benchmark.tables.matrices import matrices_of
from hypnobench.benchmark.tables.names import Renames
from hypnobench.benchmark.tables.overall import Overall
from hypnobench.benchmark.tables.viewing import read_sections
from hypnobench.datasets.common.errors import InputError, unknown

log = logging.getLogger(__name__)

MARKUPS = {"text": markup.as_text, "md": markup.as_markdown, "latex": latex.as_latex}
OTHER_NAMES = {"txt": "text", "markdown": "md", "tex": "latex"}


def table(
    results: Path | str = RESULTS,
    *,
    published: bool = False,
    model: Names = None,
    dataset: Names = None,
    against: str | None = None,
    rename: Renames | None = None,
) -> pd.DataFrame:
    """The runs under `results`, a row for each configuration, with scores averaged over seeds.

    `published` adds the papers' figures, as rows whose `origin` is "published". `model` and
    `dataset` keep only the runs of those names. `against` names the one row to test the others
    against, and `rename` is like {"mynet": "Ours"}.
    """
    sections = read_sections(
        results, published, model=model, dataset=dataset, against=against, rename=rename
    )
    return records.to_frame(_records(sections, published))


def format_table(
    results: Path | str = RESULTS,
    *,
    format: str = "text",
    published: bool = False,
    details: bool = False,
    summary: bool = False,
    model: Names = None,
    dataset: Names = None,
    against: str | None = None,
    rename: Renames | None = None,
    caption: str | None = None,
) -> str:
    """The tables of the runs under `results`, as text, md, csv, latex or json.

    `published` adds the papers' figures for every dataset, also those without runs. `details` adds
    every paired test, sleep statistics and calibration to text, md and latex. `summary` gives only
    the table of models by datasets, with which latex otherwise begins. `caption` is that of the
    first table. The other options are those of `table`.
    """
    format = OTHER_NAMES.get(format.lower(), format.lower())
    if format not in (known := [*MARKUPS, "csv", "json"]):
        raise unknown("format", format, known)
    if summary and (details or format not in MARKUPS):
        raise InputError("--summary is one table as text, md or latex, and has no --details.")
    published = published and not summary
    sections = read_sections(
        results, published, model=model, dataset=dataset, against=against, rename=rename
    )
    if format not in MARKUPS:
        if caption:
            log.warning(f"{format} has no place for --caption, which is left out.")
        rows = _records(sections, published)
        return records.to_json(rows) if format == "json" else records.to_csv(records.to_frame(rows))
    chapters = summaries.chapters(sections) if summary or format == "latex" else []
    if not summary:
        chapters += verdicts.overall_chapters(Overall.of(sections))
        chapters += [layout.chapter(each, details=details) for each in sections]
        chapters += across.chapters(matrices_of(sections))
    return MARKUPS[format]([_captioned(chapters[0], caption or ""), *chapters[1:]])


def runs_frame(runs: Iterable[Run]) -> pd.DataFrame:
    """Like `table`, for runs at hand."""
    return records.to_frame(records.records_of(sections_of(runs)))


def format_runs(runs: Iterable[Run], format: str = "text") -> str:
    """The scores of runs at hand, as text or json."""
    sections = sections_of(runs)
    if format == "json":
        return records.to_json(records.records_of(sections))
    return markup.as_text([layout.short_chapter(section) for section in sections])


def _records(sections: list[Section], published: bool) -> list[records.Record]:
    """Records have no place for a sentence, so what they leave out is logged."""
    for sentence in {section.left_out for section in sections} - {""}:
        log.info(sentence)
    return records.records_of(sections, published)


def _captioned(chapter: Chapter, caption: str) -> Chapter:
    """Its first table, with any further parts of that."""
    first = chapter.tables[0].title
    tables = [replace(t, caption=caption) if t.title == first else t for t in chapter.tables]
    return chapter._replace(tables=tables)
