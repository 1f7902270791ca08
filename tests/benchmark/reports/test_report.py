import numpy as np
import pytest
from matplotlib.figure import Figure

from hypnobench import benchmark
from hypnobench.benchmark.reports.drawing.hypnograms import draw_hypnogram
from hypnobench.benchmark.reports.nights import telling_nights
from hypnobench.benchmark.store.files import read_run

from support.browser import open_tab
from support.stored import store_run

AWKWARD = "<b>&_% $\\x$"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    results = tmp_path_factory.mktemp("runs")
    shared = {"subjects": [AWKWARD, "=1+1"], "shortened": True, "data": {"simulated": True}}
    store_run(results, AWKWARD, 0.7, **shared)
    store_run(results, "twin", 0.7, **shared)
    store_run(results, AWKWARD, 0.9, split="epoch", **shared)
    store_run(results, "=unfinished", finished=0, **shared)
    return benchmark.report(results, out=tmp_path_factory.mktemp("report"))


@pytest.mark.slow
def test_the_page_opens_offline_and_shows_marks_and_names_as_text(page, tmp_path):
    alone = tmp_path / "alone.html"
    alone.write_bytes(page.read_bytes())
    with open_tab() as tab:
        tab.page.goto(alone.as_uri())
        widths = tab.page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert "has the highest kappa" in tab.page.locator("p").first.inner_text()
        assert tab.page.locator("table:visible, img:visible").count() == 2
        tab.page.get_by_text("Scores", exact=True).click()
        headings = tab.page.locator("details table").first.locator("tbody th").all_inner_texts()
        cells = tab.page.locator("td:visible").all_inner_texts()
        assert tab.page.locator("b, script").count() == 0
    assert tab.errors == []
    assert [url for url in tab.requests if not url.startswith("data:")] == [alone.as_uri()]
    assert len(widths) == 16
    assert min(widths) > 1000
    assert {AWKWARD, "=unfinished"} <= set(cells)
    assert [heading.partition("[")[2] for heading in headings] == [
        "simulated, shortened]",
        "simulated, shortened, incomplete-run]",
        "simulated, shortened, leaky-epoch-split]",
    ]


@pytest.mark.slow
def test_each_figure_is_also_a_png_and_a_pdf(page):
    pictures = list((page.parent / "figures").glob("*.png"))
    assert len(pictures) == page.read_text("utf-8").count("<img ")
    assert all(png.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for png in pictures)


def test_the_best_median_and_worst_night(tmp_path):
    run = read_run(store_run(tmp_path, "m", 0.6, subjects=2))
    for night, wrong in zip(run.nights, (30, 0, 90, 60), strict=True):
        night.predicted[:] = night.stages
        night.predicted[:wrong] = (night.stages[:wrong] + 1) % 5
    chosen = {place: night.id for place, night in telling_nights(run).items()}
    assert chosen == {"Best": "s00-2", "Median": "s00-1", "Worst": "s01-1"}


def test_a_hypnogram_has_the_conventional_order_and_true_times():
    axes = Figure().subplots()
    draw_hypnogram(axes, [0, 1, 2, 3, 4, -1])
    labels = [label.get_text() for label in axes.get_yticklabels()]
    hours, depths = axes.lines[0].get_data()
    assert labels == ["W", "REM", "N1", "N2", "N3"]
    assert axes.yaxis_inverted()
    assert [labels[int(depth)] for depth in depths[:10:2]] == ["W", "N1", "N2", "N3", "REM"]
    assert np.isnan(depths[10:]).all()
    assert hours[-1] == pytest.approx(3 / 60)
