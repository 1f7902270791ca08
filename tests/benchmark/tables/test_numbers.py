"""Every printed number, against scikit-learn, SciPy or a plain formula."""

import io
import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics

from hypnobench.benchmark import evaluate, format_table
from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.stats.sleep import MEASURES, sleep_statistics
from hypnobench.benchmark.stats.uncertainty import Luck, estimate
from hypnobench.benchmark.store.files import read_run
from hypnobench.benchmark.tables.formats.agreement import format_scores
from hypnobench.datasets import STAGES

from support.stored import labels, printed, store_run
from support.studies import contest_of

ACCURACY = {"first": 0.8, "second": 0.78, "third-longest": 0.6}
SEEDS, SUBJECTS, FOLDS = (0, 1), 12, 6
FOLD_OF = np.arange(SUBJECTS) % FOLDS
SLEEP_EDF = {"name": "sleep-edf-13", "channel": "Fpz-Cz", "wake": 30}
SKLEARN = {
    "acc": metrics.accuracy_score,
    "mf1": lambda *sides: metrics.f1_score(*sides, average="macro"),
    "kappa": metrics.cohen_kappa_score,
}


class Study:
    def __init__(self, results):
        def nights(model, accuracy, **fields):
            shape = {"subjects": SUBJECTS, "folds": FOLDS, "epochs": 60, "seed_by_fold": True}
            runs = [store_run(results, model, accuracy, seed=s, **shape, **fields) for s in SEEDS]
            return [read_run(run).nights for run in runs]

        self.nights = {
            "earlier": nights("first", 0.7, code="earlier"),
            **{model: nights(model, accuracy) for model, accuracy in ACCURACY.items()},
            "leaky": nights("first", 0.9, split="epoch"),
        }
        self.tables = printed(results)
        rows = json.loads(format_table(results, format="json"))
        self.json = dict(zip([*ACCURACY, "earlier", "leaky"], rows, strict=True))
        self.csv = pd.read_csv(io.StringIO(format_table(results, format="csv")))

    def by_seed(self, model, metric):
        return np.array([metric(*labels(nights)) for nights in self.nights[model]])

    def by_subject(self, model, metric):
        people = [zip(nights[::2], nights[1::2], strict=True) for nights in self.nights[model]]
        return np.array([[metric(*labels(both)) for both in seed] for seed in people])

    def counts(self, model):
        return self.by_subject(model, lambda *s: metrics.confusion_matrix(*s, labels=range(5)))


def shown(name, value, sign=""):
    return f"{value:{sign}z.3f}" if name == "kappa" else f"{100 * value:{sign}z.1f}"


def span(name, ends, sign=""):
    return " to ".join(shown(name, end, sign) for end in ends)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("study"))


def test_scores(study):
    for model, line in zip(ACCURACY, study.tables["Scores"], strict=False):
        overall = {name: study.by_seed(model, metric).mean() for name, metric in SKLEARN.items()}
        by_stage = study.by_seed(model, metrics.precision_recall_fscore_support)
        precision, recall, f1, _ = by_stage.mean(axis=0)
        assert [cell.lstrip("†") for cell in line] == [
            *(model, "2", "1,416"),
            *(shown(name, value) for name, value in overall.items()),
            *(shown("f1", value) for value in f1),
        ]
        row = study.json[model]
        assert {name: row[name] for name in overall} == pytest.approx(overall)
        assert list(row["precision"].values()) == pytest.approx(precision)
        assert list(row["recall"].values()) == pytest.approx(recall)
        assert row["confusion"] == study.by_seed(model, metrics.confusion_matrix).mean(0).tolist()
        assert (row["subjects"], row["nights"], row["folds"]) == (SUBJECTS, 2 * SUBJECTS, FOLDS)


def test_intervals_and_the_spread_of_seeds(study):
    for model, line in zip(study.json, study.tables["Uncertainty"], strict=True):
        folds = np.arange(SUBJECTS) if model == "leaky" else FOLD_OF
        counts, luck = study.counts(model), [Luck(seed=model == "leaky")]
        ends = {n: estimate(m, counts, folds, luck=luck).interval for n, m in OVERALL.items()}
        assert line[1:] == [
            "12",
            *(span(name, ends[name]) for name in SKLEARN),
            *(shown(name, study.by_seed(model, m).std(ddof=1)) for name, m in SKLEARN.items()),
        ]
        flat = study.csv.iloc[list(study.json).index(model)]
        assert (flat.kappa_low, flat.kappa_high) == pytest.approx(ends["kappa"], rel=1e-5)
        assert flat.seeds == 2


def test_paired_tests_have_holms_correction(study):
    kappas = {model: study.by_subject(model, metrics.cohen_kappa_score) for model in ACCURACY}
    pairs = list(combinations(ACCURACY, 2))
    contest = contest_of(list(kappas.values()), FOLD_OF)
    gains = dict(zip(pairs, contest.gains.values(), strict=True))
    lines = dict(zip(pairs, study.tables["Paired tests"], strict=True))
    corrected = 0
    for tests_left, (a, b) in zip((3, 2, 1), sorted(pairs, key=lambda p: gains[p].p), strict=True):
        gain, differences = gains[a, b], (kappas[a] - kappas[b]).mean(0)
        corrected = max(corrected, tests_left * gain.p)
        wins = stats.wilcoxon(differences, alternative="greater").statistic
        effect_size = 2 * wins / sum(range(SUBJECTS + 1)) - 1
        assert lines[a, b][:7] == [
            *(a, b, shown("kappa", differences.mean(), "+"), span("kappa", gain.interval, "+")),
            f"{effect_size:+.2f}",
            f"{corrected:.3f}" if corrected >= 0.001 else "<0.001",
            "differ" if corrected < 0.05 else "not significant",
        ]
        for ours, theirs, sign in ((a, b, 1), (b, a, -1)):
            [test] = [t for t in study.json[ours]["tests"] if t["against"] == theirs]
            numbers = [test[key] for key in ("kappa_difference", "effect_size", "p", "p_holm")]
            expected = [sign * differences.mean(), sign * effect_size, gain.p, corrected]
            assert numbers == pytest.approx(expected, rel=1e-6, abs=0)
            assert test["interval"] == pytest.approx(sorted(sign * np.array(gain.interval)))
            assert test["verdict"] == ("differ" if corrected < 0.05 else "not shown")
    assert {line[6] for line in lines.values()} == {"differ", "not significant"}


@pytest.mark.parametrize(
    ("title", "key", "before", "after"),
    [
        ("What the shortcuts are worth", "shortcut", "first", "leaky"),
        ("What the edits changed", "edit", "earlier", "first"),
    ],
)
def test_gains(study, title, key, before, after):
    old = {name: study.by_seed(before, metric).mean() for name, metric in SKLEARN.items()}
    new = {name: study.by_seed(after, metric).mean() for name, metric in SKLEARN.items()}
    gains = {name: new[name] - old[name] for name in SKLEARN}
    luck = [Luck(seed=after == "leaky"), Luck()]
    ends = estimate(
        OVERALL["kappa"], study.counts(after), FOLD_OF, study.counts(before), luck
    ).interval
    [line] = study.tables[title]
    assert line[2:] == [
        *(shown("kappa", side["kappa"]) for side in (old, new)),
        *(shown(name, gain, "+") for name, gain in gains.items()),
        span("kappa", ends, "+"),
    ]
    [found] = [row[key] for row in study.json.values() if row[key]]
    assert found["gain"] == pytest.approx(gains)
    assert found["interval"]["kappa"] == pytest.approx(ends)
    assert study.csv[f"{key}_gain_mf1"].dropna().item() == pytest.approx(gains["mf1"], rel=1e-5)


def test_cost(study):
    rate = FOLDS * 4 * 60 / sum(0.5 + fold / 10 for fold in range(FOLDS))
    for model, line in zip(ACCURACY, study.tables["Cost"], strict=False):
        seconds = np.mean([20 * len(model) + f**2 + seed for f in range(FOLDS) for seed in SEEDS])
        parameters = f"{1000 * len(model) ** 3:,}"
        assert line[1:] == [parameters, f"{seconds / 60:.1f} min", f"{rate:.0f}", "2", "1"]
        assert study.json[model]["cost"]["train_seconds"] == pytest.approx(seconds)


@pytest.mark.parametrize(("name", "expected"), [("ab", "40.5 s"), ("a" * 360, "2.0 h")])
def test_short_and_long_training_times(tmp_path, name, expected):
    store_run(tmp_path, name, subjects=2)
    assert printed(tmp_path)["Cost"][0][2] == expected


def test_errors_in_sleep_statistics(study):
    def measures(stages):
        return np.array(list(sleep_statistics(stages).values()))

    nights = [night for seed in study.nights["first"] for night in seed]
    scorer = np.array([measures(night.stages) for night in nights])
    model = np.array([measures(np.where(n.stages < 0, -1, n.predicted)) for n in nights])
    mae, bias = np.nanmean(abs(model - scorer), axis=0), np.nanmean(model - scorer, axis=0)
    scale = np.array([1 if "minutes" in measure else 100 for measure in MEASURES])
    assert study.tables["Errors in sleep statistics"][:2] == [
        ["first", *(f"{value:.1f}" for value in scale * mae)],
        ["(bias)", *(f"{value:+z.1f}" for value in scale * bias)],
    ]
    one_sided = np.sum(np.isnan(model) != np.isnan(scorer), axis=0) / len(SEEDS)
    assert one_sided.any()
    for index, measure in enumerate(MEASURES):
        expected = {"bias": bias[index], "mae": mae[index], "one_sided_nights": one_sided[index]}
        assert study.json["first"]["sleep_errors"][measure] == pytest.approx(expected)
        assert study.csv[f"{measure}_mae"][0] == pytest.approx(mae[index], rel=1e-5)


def test_calibration(study):
    nights = [night for seed in study.nights["first"] for night in seed]
    truth, predicted = labels(nights)
    probabilities = np.concatenate([n.probabilities[n.stages >= 0] for n in nights]).astype(float)
    epochs = pd.DataFrame({"sure": probabilities.max(axis=1), "right": truth == predicted})
    bins = epochs.groupby(np.minimum(epochs.sure * 10 // 1, 9)).sum()
    ece = abs(bins.sure - bins.right).sum() / len(epochs)
    brier = 5 * metrics.mean_squared_error(np.eye(5)[truth], probabilities)
    assert study.tables["Calibration"][0] == ["first", f"{ece:.3f}", f"{brier:.3f}"]
    assert study.json["first"]["calibration"] == pytest.approx({"ece": ece, "brier": brier})


def test_the_gap_to_a_paper(tmp_path):
    nights = read_run(store_run(tmp_path, "deepsleepnet", 0.7, data=SLEEP_EDF)).nights
    ours = [*(metric(*labels(nights)) for metric in SKLEARN.values())]
    ours += list(metrics.f1_score(*labels(nights), average=None))
    paper = np.array([82.0, 76.9, 76, 84.7, 46.6, 85.9, 84.8, 82.4]) / 100
    names = [*SKLEARN, *STAGES]
    _, measured, gaps, *_ = printed(tmp_path)["Published figures"]
    assert measured[1:-1] == ["1,904", *map(shown, names, ours)]
    assert gaps[2:] == [*map(shown, names, ours - paper, "+" * 8), "not reproduced"]


def test_the_scores_of_two_hypnograms(study):
    truth, predicted = labels(study.nights["first"][0])
    lines = [line.split() for line in format_scores(evaluate(truth, predicted)).splitlines()]
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(truth, predicted)
    specificity = metrics.recall_score(truth != 0, predicted != 0)
    assert next(line for line in lines if line[:1] == ["W"])[1:] == [
        *map(str, metrics.confusion_matrix(truth, predicted)[0]),
        *(shown("", share) for share in (f1[0], precision[0], recall[0], specificity)),
    ]
    overall = [shown(name, metric(truth, predicted)) for name, metric in SKLEARN.items()]
    assert [word.rstrip(",") for word in lines[0][1:8:2]] == [*overall, "1,416"]
