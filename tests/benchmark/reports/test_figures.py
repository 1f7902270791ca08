"""What the figures draw, against scikit-learn or a plain formula."""

from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.stats import ttest_rel
from sklearn.calibration import calibration_curve
from sklearn.metrics import accuracy_score, cohen_kappa_score, confusion_matrix

from hypnobench.benchmark.reports import comparisons, costs, curves, nights, views
from hypnobench.benchmark.reports.drawing.hypnograms import draw_probabilities
from hypnobench.benchmark.reports.drawing.labels import label_points
from hypnobench.benchmark.reports.drawing.style import BLUE
from hypnobench.benchmark.reports.ranks import forest, ranking
from hypnobench.benchmark.stats.calibration import Calibration
from hypnobench.benchmark.tables.contrasts import shortcut
from hypnobench.benchmark.tables.overall import Overall
from hypnobench.benchmark.tables.viewing import read_sections

from support.stored import labels, store_run


@pytest.fixture(scope="module")
def section(tmp_path_factory):
    results = tmp_path_factory.mktemp("runs")
    store_run(results, "strong", 0.8)
    store_run(results, "weak", 0.6)
    store_run(results, "strong", 0.9, split="epoch")
    return read_sections(results)[0]


@pytest.fixture(scope="module")
def named(section):
    return section.groups[0].names


@pytest.fixture(scope="module")
def weak(section):
    return section.groups[0].rows[1]


def test_the_confusion_figure_has_the_scorer_in_rows_and_shares_of_each_row(named, weak):
    axes = comparisons.confusion_matrices(named).axes[1]
    sides = labels(weak.runs[0].nights)
    counts, shares = confusion_matrix(*sides), confusion_matrix(*sides, normalize="true")
    assert (axes.get_title(), axes.get_ylabel(), axes.get_xlabel()) == ("weak", "Scorer", "Model")
    np.testing.assert_allclose(axes.images[0].get_array(), shares)
    assert {text.get_position(): text.get_text() for text in axes.texts} == {
        (x, y): f"{shares[y, x]:.0%}\n{counts[y, x]}" for y, x in np.ndindex(5, 5)
    }


@pytest.mark.parametrize(
    ("panel", "name", "metric", "scale"),
    [(0, "acc", accuracy_score, 100), (2, "kappa", cohen_kappa_score, 1)],
)
def test_scores_by_subject(named, weak, panel, name, metric, scale):
    figure = comparisons.subject_scores(named)
    dots, pooled, interval = figure.axes[panel].lines[3:]
    tested = weak.runs[0].nights
    each = [metric(*labels(tested[at : at + 2])) for at in range(0, len(tested), 2)]
    assert dots.get_xdata() / scale == pytest.approx(each)
    assert pooled.get_xydata()[0] == pytest.approx([scale * metric(*labels(tested)), 1])
    assert interval.get_xdata() / scale == pytest.approx(weak.intervals[name])
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == ["strong", "weak"]


def test_score_against_cost(named, weak):
    figure = costs.score_against_cost(named)
    kappa = cohen_kappa_score(*labels(weak.runs[0].nights))
    seconds = 80 + np.mean(np.arange(8) ** 2)
    expected = (64_000, seconds, 8 * 240 / np.sum(0.5 + np.arange(8) / 10))
    for axes, cost in zip(figure.axes, expected, strict=True):
        assert axes.texts[1].get_text() == "weak"
        assert axes.texts[1].xy == pytest.approx((cost, kappa))
        assert axes.lines[2].get_ydata() == pytest.approx(weak.intervals["kappa"])


def test_names_of_crowded_points_do_not_overprint():
    figure = Figure((9, 3))
    axes, points = figure.subplots(), np.random.default_rng(0).normal(0.5, 0.02, (14, 2))
    figure.draw_without_rendering()
    label_points(axes, points, [f"deepsleepnet-{number}" for number in range(14)])
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(name) for name in axes.texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def points(axes):
    return [line for line in axes.lines if line.get_marker() in "osD"]


def spans(axes):
    return np.array([line.get_xdata() for line in axes.lines[1:] if line.get_marker() == "None"])


def test_the_ranking_shows_who_may_be_best_and_each_gain(tmp_path):
    for name, accuracy in {"a": 0.9, "b": 0.7, "c": 0.6}.items():
        store_run(tmp_path, name, accuracy, subjects=10, seed_by_fold=True)
    [group] = read_sections(tmp_path, against="b", rename={"b": "Ours"})[0].groups
    scores, gains = ranking(group).axes
    pooled = [cohen_kappa_score(*labels(row.runs[0].nights)) for row in group.rows]
    assert [point.get_xdata()[0] for point in points(scores)] == pytest.approx(pooled)
    assert [point.get_color() == BLUE for point in points(scores)] == [True, False, False]
    a, b, c = (row.by_subject("kappa") for row in group.rows)
    expected = [ttest_rel(other, b).confidence_interval() for other in (a, c)]
    assert spans(gains) == pytest.approx(np.array(expected))
    assert gains.get_xlabel().endswith("from Ours")


def test_the_forest_plot_has_each_datasets_gain_and_their_mean(tmp_path):
    for (name, accuracy), place in product({"a": 0.9, "b": 0.7}.items(), ["north", "south"]):
        people = [f"{place}{n}" for n in range(8)]
        store_run(tmp_path, name, accuracy, subjects=people, data={"name": place})
    sections = read_sections(tmp_path)
    [axes] = [axes for axes in forest(Overall.of(sections)).axes if axes.lines]
    gains = [
        np.mean(s.rows[1].by_subject("kappa") - s.rows[0].by_subject("kappa")) for s in sections
    ]
    assert [p.get_xdata()[0] for p in points(axes)] == pytest.approx([*gains, np.mean(gains)])
    assert [t.get_text() for t in axes.get_yticklabels()] == ["north, C4", "south, C4", "mean"]


def test_a_nearly_empty_bin_of_calibration_is_not_drawn():
    counts = np.array([0, 0, 3, 0, 0, 0, 0, 0, 500, 500])
    found = Calibration(counts, np.linspace(0.05, 0.95, 10), np.full(10, 0.9), 0)
    row = type("Row", (), {"calibration": found})
    drawn = comparisons.reliability({row: "m"}).axes[0].lines[1]
    assert drawn.get_xdata() == pytest.approx([0.85, 0.95])


def test_calibration(named, weak):
    axes, tested = comparisons.reliability(named).axes[1], weak.runs[0].nights
    sure = np.concatenate([n.probabilities[n.stages >= 0].max(axis=1) for n in tested])
    accuracy, confidence = calibration_curve(np.equal(*labels(tested)), sure, n_bins=10)
    drawn = axes.lines[1].get_xydata()
    np.testing.assert_allclose(drawn, np.c_[confidence, accuracy], atol=0.005)
    shares = np.histogram(sure, 10, (0, 1))[0] / len(sure)
    assert [bar.get_height() for bar in axes.patches] == pytest.approx(shares, abs=0.002)
    ece = np.sum(shares[5:] * abs(confidence - accuracy))
    assert float(axes.texts[0].get_text().split()[1]) == pytest.approx(ece, abs=0.002)


def test_errors_in_sleep_statistics_are_model_minus_scorer(named, weak):
    minutes, efficiency = comparisons.sleep_errors(named).axes[:2]
    asleep = np.array([np.count_nonzero(labels([night]), axis=1) for night in weak.runs[0].nights])
    more = asleep[:, 1] - asleep[:, 0]
    for axes, errors in ((minutes, more / 2), (efficiency, 100 * more / 120)):
        dots, mean = axes.lines[3:]
        assert dots.get_xdata() == pytest.approx(errors)
        assert mean.get_xdata() == pytest.approx([errors.mean()])


def test_training_curves_count_passes_across_phases(named):
    figure = curves.training_curves(named)
    loss, validation = (figure.axes[at].lines[0].get_xydata() for at in (1, 3))
    expected = [(n + offset, 2 / (n + 1)) for offset in (0, 3) for n in (1, 2, 3)]
    np.testing.assert_allclose(loss[np.isfinite(loss[:, 0])], expected * 8)
    assert {t.get_text().strip(): t.get_position()[0] for t in figure.axes[1].texts} == {
        "start": 0,
        "tune": 3,
    }
    expected = [(n + 3, 0.6 - 0.4 / n) for n in (1, 2, 3)]
    np.testing.assert_allclose(validation[np.isfinite(validation[:, 0])], expected * 8)


def test_training_curves_place_a_validation_within_a_pass_where_it_fell():
    marks = [("a", 0.5), ("a", 2), ("b", 0.25), ("b", 1)]
    history = [{"phase": phase, "pass": done, "loss": 1} for phase, done in marks]
    fold = SimpleNamespace(record=SimpleNamespace(history=history))
    passes, _ = curves._curves(SimpleNamespace(runs=[SimpleNamespace(folds={0: fold})]), "loss")
    assert passes[np.isfinite(passes)].tolist() == [0.5, 2, 2.25, 3]


def test_shortcuts(section):
    _, gain, interval = comparisons.shortcut_effects(section).axes[0].lines
    without, taken = (accuracy_score(*labels(g.rows[0].runs[0].nights)) for g in section.groups)
    assert gain.get_xdata() == pytest.approx([100 * (taken - without)])
    ends = shortcut(section.groups[1].rows[0], section.rows).gains["acc"].interval
    assert interval.get_xdata() / 100 == pytest.approx(ends)


def test_a_nights_title_and_panels(weak):
    tested = weak.runs[0].nights
    best = max(tested, key=lambda night: cohen_kappa_score(*labels([night])))
    scorer, model, *_ = nights.hypnograms(weak.runs[0]).axes
    kappa = cohen_kappa_score(*labels([best]))
    assert scorer.get_title() == f"Best night: {best.id}, kappa {kappa:.3f}"
    depth = np.array([0, 2, 3, 4, 1, np.nan])
    for axes, stages in ((scorer, best.stages), (model, best.predicted)):
        np.testing.assert_array_equal(axes.lines[0].get_ydata()[::2], depth[stages])


def test_probabilities_are_stacked_from_n3_up_to_wake():
    axes = Figure().subplots()
    draw_probabilities(axes, [[0.1, 0.15, 0.2, 0.25, 0.3]])
    tops = {area.get_label(): area.get_paths()[0].vertices[:, 1].max() for area in axes.collections}
    assert tops == pytest.approx({"N3": 0.25, "N2": 0.45, "N1": 0.6, "REM": 0.9, "W": 1})


def test_attention_shows_the_mean_window_and_the_two_liveliest():
    view = np.random.default_rng(0).dirichlet(np.ones(4), 12)
    stages = np.array([0, 1, 0, 1, 2, 2, 2, 2, 2, 3, 4, 4])
    mean, first, second = views.attention(view, stages).axes[:3]
    np.testing.assert_allclose(mean.images[0].get_array(), view.reshape(3, 4, 4).mean(axis=0))
    np.testing.assert_allclose(second.images[0].get_array(), view[8:])
    titles = [axes.get_title() for axes in (mean, first, second)]
    assert titles == ["Mean of 3 windows", "Epochs 0 to 3", "Epochs 8 to 11"]


def test_a_cells_title_gives_its_correlation_with_the_stage():
    stages = np.repeat([0, 2], 10)
    view = np.random.default_rng(0).uniform(-1, 1, (20, 3))
    r = np.corrcoef(stages == 0, view.T)[0, 1:]
    cell = abs(r).argmax()
    panel = views.cells(view, stages).axes[1]
    assert panel.get_title() == f"Cell {cell} follows W most closely (r = {r[cell]:+.2f})"
    np.testing.assert_allclose(panel.lines[0].get_ydata()[::2], view[:, cell])
