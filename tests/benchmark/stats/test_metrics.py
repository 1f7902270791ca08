import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as sk

from hypnobench import benchmark
from hypnobench.benchmark.stats.metrics import confusion, scores
from hypnobench.benchmark.tables.published import all_published
from hypnobench.datasets import STAGES, InputError

PAPERS = {
    ("deepsleepnet", "sleep-edf-13", "Fpz-Cz", "82.0 76.9 0.76"): """
        6614 745 181 81 306  295 1406 631 30 442  391 618 14542 1473 775
        29 9 291 5370 4  360 457 419 7 6474""",
    ("deepsleepnet", "mass-ss3", "F4-EOG (Left)", "86.2 81.7 0.80"): """
        5433 572 107 13 102  452 2802 827 4 639  185 906 26786 1158 499
        18 4 1552 6077 0  132 356 533 1 9442""",
    ("sleepeegnet", "sleep-edf-13", "Fpz-Cz", "84.26 79.66 0.79"): """
        7161 432 67 27 219  442 1486 364 25 409  359 735 14187 1035 837
        37 9 560 4857 2  153 307 368 2 6520""",
    ("sleepeegnet", "sleep-edf-13", "Pz-Oz", "82.83 77.02 0.77"): """
        7094 398 82 41 238  539 1167 455 29 492  114 655 14220 1157 971
        17 12 791 4658 10  100 314 506 50 6489""",
    ("cnn-lstm", "sleep-edf-13", "Fpz-Cz", "85.7 80.5 0.81"): """
        7411 545 96 46 187  287 1451 599 35 432  230 449 15427 1096 597
        143 26 349 5176 9  226 345 336 7 6803""",
    ("deepsleepnet-cnn", "mass-ss3", "F4-EOG (Left)", "81.5 76.6 0.74"): """
        5215 709 94 19 190  468 2582 747 11 916  241 1846 24140 2435 872
        19 3 472 7156 1  227 1181 383 5 8668""",
}


def write_labels(folder, counts):
    cells = np.repeat(np.arange(25), counts)
    for name, stages in zip(("truth", "predicted"), np.divmod(cells, 5), strict=True):
        (folder / f"{name}.txt").write_text("\n".join(np.array(STAGES)[stages]))
    return folder / "truth.txt", folder / "predicted.txt"


def like(printed, value):
    return f"{value:.{len(printed.partition('.')[2])}f}"


@pytest.mark.parametrize("paper", PAPERS, ids=lambda paper: "-".join(paper[:3]))
def test_the_papers_scores_follow_from_their_confusion_matrices(paper, bench, tmp_path):
    counts = [int(count) for count in PAPERS[paper].split()]
    result = json.loads(bench("evaluate", *write_labels(tmp_path, counts), "--json").out)
    printed = paper[3].split()
    measured = [100 * result["acc"], 100 * result["mf1"], result["kappa"]]
    assert list(map(like, printed, measured)) == printed
    assert np.ravel(result["confusion"]).tolist() == counts

    [entry] = [e for e in all_published() if (e.model, e.dataset, e.channel) == paper[:3]]
    assert [entry.printed[name] for name in ("acc", "mf1", "kappa")] == printed
    assert entry.epochs == result["epochs"]
    assert entry.scores["f1"] == pytest.approx(result["f1"], abs=0.001)


def test_precision_recall_and_specificity_are_those_of_sleepeegnets_table():
    [counts] = [text for paper, text in PAPERS.items() if paper[3].startswith("84.26")]
    result = scores(np.array(counts.split(), int).reshape(5, 5))
    n2 = [round(100 * result[name]["N2"], 2) for name in ("precision", "recall", "specificity")]
    assert n2 == [91.26, 82.71, 94.20]


@pytest.mark.filterwarnings("ignore")
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=40))
def test_metrics_agree_with_scikit_learn(pairs):
    truth, predicted = np.array(pairs).T
    result = benchmark.evaluate(truth, predicted)
    labels = list(range(5))
    precision, recall, f1, _ = sk.precision_recall_fscore_support(
        truth, predicted, labels=labels, zero_division=np.nan
    )
    expected = {
        "acc": sk.accuracy_score(truth, predicted),
        "mf1": sk.f1_score(truth, predicted, average="macro"),
        "kappa": sk.cohen_kappa_score(truth, predicted),
        "confusion": sk.confusion_matrix(truth, predicted, labels=labels),
        "precision": precision,
        "recall": recall,
        "f1": f1,
        "specificity": [
            sk.recall_score(truth != stage, predicted != stage, zero_division=np.nan)
            for stage in labels
        ],
    }
    for name, value in expected.items():
        ours = list(result[name].values()) if isinstance(result[name], dict) else result[name]
        np.testing.assert_allclose(np.array(ours, float), value, atol=1e-12, err_msg=name)


def test_unscored_epochs_do_not_count():
    assert confusion([0, -1, 2, 2], [0, 1, -1, 3]).sum() == 2


def test_a_million_pooled_epochs(bench, tmp_path):
    counts = (np.eye(5, dtype=int) * 150_000 + 10_000).ravel()
    result = json.loads(bench("evaluate", *write_labels(tmp_path, counts), "--json").out)
    assert (result["epochs"], result["acc"], result["kappa"]) == (1_000_000, 0.8, 0.75)


def test_files_are_matched_by_time_and_what_is_left_out_is_told(bench, tmp_path):
    truth, predicted = tmp_path / "truth.csv", tmp_path / "predicted.csv"
    truth.write_text("onset,duration,stage\n0,60,W\n60,60,N2\n120,30,REM\n")
    predicted.write_text("onset,duration,stage\n60,60,N2\n120,30,N1\n")
    outcome = bench("evaluate", truth, predicted)
    assert "ACC 66.7, MF1 33.3, kappa 0.400 on 3 epochs" in outcome.out
    assert "leave out 2 epochs" in outcome.err


@pytest.mark.parametrize(
    ("truth", "predicted", "cause"),
    [
        ([0, 1], [0], "2 epochs"),
        ([0, 5], [0, 1], "row of stages"),
        ([0.5], [0], "row of stages"),
        ("truth.txt", [0], "both arguments are files"),
        ([-1, 0], [0, -1], "No epoch is scored in both"),
    ],
)
def test_labels_that_cannot_be_compared_are_refused(truth, predicted, cause):
    with pytest.raises(InputError, match=cause):
        benchmark.evaluate(truth, predicted)
