"""The report: one HTML file that needs nothing else, and its figures as files of their own."""

import logging
from base64 import b64encode
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from hypnobench.benchmark.reports import comparisons, costs, curves, nights
from hypnobench.benchmark.reports.drawing.style import add_title, file_name, save_both, styled
from hypnobench.benchmark.reports.generalisation import learning_curves, train_by_test
from hypnobench.benchmark.reports.ranks import forest, ranking
from hypnobench.benchmark.store.files import RESULTS
from hypnobench.benchmark.store.selection import Names
from hypnobench.benchmark.tables.formats import across, summary
from hypnobench.benchmark.tables.formats.answers import answer
from hypnobench.benchmark.tables.formats.layout import chapter
from hypnobench.benchmark.tables.formats.markup import Best, Table
from hypnobench.benchmark.tables.formats.verdicts import overall_chapters, ranking_table
from hypnobench.benchmark.tables.groups import Group, Section
from hypnobench.benchmark.tables.matrices import matrices_of
from hypnobench.benchmark.tables.names import Renames
from hypnobench.benchmark.tables.overall import Overall
from hypnobench.benchmark.tables.viewing import read_sections
from hypnobench.datasets.common.files import require_writable, write_whole

REPORT = Path("report")

COMPARISONS = {
    "Scores by subject": comparisons.subject_scores,
    "Score against cost": costs.score_against_cost,
    "Confusion matrices": comparisons.confusion_matrices,
    "Errors in sleep statistics": comparisons.sleep_errors,
    "Calibration": comparisons.reliability,
    "Training curves": curves.training_curves,
}
WHOLE_SECTION = {
    "What the shortcuts are worth": comparisons.shortcut_effects,
    "Learning curves": learning_curves,
}
RANKING = "Ranking and paired tests"

log = logging.getLogger(__name__)


class Picture(NamedTuple):
    title: str
    file: str
    png: str
    """In base 64."""


class Answer(NamedTuple):
    """What a reader wants to know first of one dataset, or of all."""

    title: str
    verdict: str
    tables: list[Table]
    picture: Picture | None


class Album:
    """Saves figures into a folder, each under a name of its own."""

    def __init__(self, folder: Path, caption: str | None) -> None:
        self.folder, self.caption, self.names = folder, caption, set[str]()

    def keep(self, title: str, figure: Figure, where: str, subtitle: str) -> Picture:
        add_title(figure, *filter(None, [self.caption, title, subtitle]))
        name = file_name(f"{where[:60]} {title[:80]}")
        while name in self.names:
            name += "-2"
        self.names.add(name)
        png = save_both(figure, self.folder, name)
        return Picture(title, png.name, b64encode(png.read_bytes()).decode())

    def keep_of(self, section: Section, group: Group, title: str, figure: Figure) -> Picture:
        where = f"{section.title} {section.number(group.rows[0])}"
        return self.keep(title, figure, where, f"{section.title}. {section.heading(group)}")


@styled()
def report(
    results: Path | str = RESULTS,
    *,
    out: Path | str = REPORT,
    model: Names = None,
    dataset: Names = None,
    against: str | None = None,
    rename: Renames | None = None,
    caption: str | None = None,
) -> Path:
    """Write `out`/report.html, and each of its figures to `out`/figures as PNG and PDF.

    `caption` heads the page and every figure. The other options are those of `table`.
    """
    sections = read_sections(results, model=model, dataset=dataset, against=against, rename=rename)
    out = Path(out).expanduser()
    require_writable(out, "Name another folder with --out.")
    album = Album(out / "figures", caption)
    answers = [*_overall_answer(sections, album), *(_answer(each, album) for each in sections)]
    chapters = [(chapter(each, details=True), _galleries(each, album)) for each in sections]
    matrices = matrices_of(sections)
    for matrix_chapter in across.chapters(matrices):
        pictures = [
            album.keep(f"Train by test: {each.name}", train_by_test(each), "", matrix_chapter.title)
            for each in matrices
        ]
        chapters.append((matrix_chapter, {"Train by test": pictures}))
    overview = summary.chapters(sections)[0].tables if len(sections) > 1 else []

    environment = Environment(autoescape=True, trim_blocks=True, undefined=StrictUndefined)
    environment.tests["best"] = lambda cell: isinstance(cell, Best)
    template = files("hypnobench.benchmark.reports").joinpath("page.html").read_text("utf-8")
    html = environment.from_string(template).render(
        title=caption or "hypnobench report", answers=answers, overview=overview, chapters=chapters
    )
    write_whole(out / "report.html", html)
    return out / "report.html"


def _overall_answer(sections: list[Section], album: Album) -> Iterator[Answer]:
    if overall := Overall.of(sections):
        [(title, tables, [verdict])] = overall_chapters(overall)
        picture = album.keep("Forest plot", forest(overall), title, tables[0].blocks[0].heading)
        yield Answer(title, verdict, tables, picture)


def _answer(section: Section, album: Album) -> Answer:
    group = section.leading
    figure = ranking(group)
    picture = album.keep_of(section, group, RANKING, figure) if figure else None
    return Answer(section.title, answer(section), [ranking_table(section)], picture)


def _galleries(section: Section, album: Album) -> dict[str, list[Picture]]:
    galleries = {}
    for title, draw in WHOLE_SECTION.items():
        if figure := draw(section):
            galleries[title] = [album.keep(title, figure, section.title, section.title)]
    for group in section.groups:
        log.info(f"Drawing {section.title}: {section.heading(group)}")
        pictures = galleries[section.heading(group)] = []
        if group is not section.leading and (figure := ranking(group)):
            pictures.append(album.keep_of(section, group, RANKING, figure))
        pictures += [album.keep_of(section, group, *drawn) for drawn in _figures(group)]
    return galleries


def _figures(group: Group) -> Iterator[tuple[str, Figure]]:
    rows = {row: group.names[row] for row in group.rows if row.scores["epochs"]}
    for title, draw in COMPARISONS.items():
        if rows and (figure := draw(rows)):
            yield title, figure
    for row, name in rows.items():
        if figure := nights.hypnograms(row.runs[0]):
            seed = "" if row.manifest.fixed else f", seed {row.seeds[0]}"
            yield f"Hypnograms of {name}{seed}", figure
