"""Other code's predictions: in every layout, on the right epochs, and never flattered."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score

from hypnobench import benchmark, datasets
from hypnobench.benchmark.runner.importing.matching import match_files
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import STAGES, Dataset, InputError

from support.dreem import write_dod
from support.runs import toy_dataset, toy_night, write_folder

RNG = np.random.default_rng(0)
SLEEP = np.repeat(np.resize([1, 2, 3, 2, 4, 0, 2], 21), RNG.integers(1, 8, 21))
TRUTH = np.r_[[0] * 23, SLEEP, [0] * 17].astype(np.int8)
TRUTH[40] = -1
GIVEN = np.where(RNG.random(len(TRUTH)) < 0.8, TRUTH % 5, RNG.integers(0, 5, len(TRUTH)))
SOFT = 0.55 * np.eye(5)[GIVEN] + 0.45 * RNG.dirichlet(np.ones(5), len(TRUTH))
NAMES = np.array(STAGES)[GIVEN]
ONSETS = 30 * np.arange(len(TRUTH))
KEPT = slice(19, -13)  # by --wake 2
START = datetime(2020, 1, 1, 23, 50)
NIGHT = replace(toy_night(0, epochs=len(TRUTH)), id="n1", stages=TRUTH, start=START)


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p").mkdir()
    return tmp_path / "p"


def imported(wake="all", nights=(NIGHT,), **options):
    """The row, and the first night as it is stored."""
    dataset = Dataset.from_nights(nights).trimmed(wake)
    row = benchmark.import_predictions("m", "p", dataset, **options).iloc[0]
    return row, max(read_runs(), key=lambda run: run.asked).nights[0]


def table(columns, name="p/n1.csv", **options):
    pd.DataFrame(columns).to_csv(name, **{"index": False} | options)


def soft(titles=STAGES, values=SOFT):
    return dict(zip(titles, values.T, strict=True))


def edf(first=0):
    notes = [edfio.EdfAnnotation(30 * n, 30, name) for n, name in enumerate(NAMES[first:])]
    start = pd.Timestamp(START) + pd.Timedelta(seconds=30 * first)
    recording = edfio.Recording(startdate=start.date())
    edfio.Edf([], recording=recording, starttime=start.time(), annotations=notes).write("p/n1.edf")


def text(name, content):
    Path("p", name).write_text(content)


HYPNOGRAMS = {
    "names": lambda: text("n1.txt", "\n".join(NAMES)),
    "numbers": lambda: text("N1_pred.json", json.dumps(GIVEN.tolist())),
    "array": lambda: np.save("p/n1-PSG.npy", GIVEN),
    "onsets": lambda: table({"onset": ONSETS, "duration": 30, "stage": NAMES}),
    "epoch numbers": lambda: table({"Epoch": ONSETS // 30, "Stage": NAMES, "Confidence": 0.9}),
    "beside the answers": lambda: table({"stage": TRUTH, "y_pred": GIVEN}),
    "a clock": edf,
    "a clock that starts late": lambda: edf(5),
    "logits": lambda: np.save("p/n1.npy", 7 * SOFT - 1),
}
PROBABILITIES = {
    "array": lambda: np.save("p/n1.npy", SOFT),
    "array on its side": lambda: np.save("p/n1.npy", SOFT.T),
    "archive": lambda: np.savez("p/n1.npz", y_true=TRUTH, softmax=SOFT),
    "logarithms": lambda: np.save("p/n1.npy", np.log(SOFT)),
    "json": lambda: text("n1.json", json.dumps(SOFT.tolist())),
    "savetxt": lambda: np.savetxt("p/n1.txt", SOFT, header="made by my code"),
    "pandas": lambda: table(SOFT, index=True),
    "pandas without an index": lambda: table(SOFT),
    "in another order": lambda: table(dict(sorted(soft(["WAKE", *STAGES[1:4], "R"]).items()))),
    "per cent": lambda: table(soft([f"Prob. {stage} (%)" for stage in STAGES], 100 * SOFT)),
    "numbered titles": lambda: table(soft([f"prob_{code}" for code in range(5)])),
    "beside the answers": lambda: table({"stage": TRUTH} | soft([f"p{s}" for s in STAGES])),
    "a German spreadsheet": lambda: table(
        {"onset": ONSETS} | soft(), sep=";", decimal=",", encoding="utf-16"
    ),
}


@pytest.mark.parametrize("layout", HYPNOGRAMS)
def test_a_hypnogram_of_the_whole_recording_lands_on_the_trimmed_night(layout):
    HYPNOGRAMS[layout]()
    row, night = imported(wake=2)
    np.testing.assert_array_equal(night.predicted, GIVEN[KEPT])
    assert (row.marks, row.missing_epochs, row.ece) == ("imported wake-changed", 0, None)


@pytest.mark.parametrize("layout", PROBABILITIES)
def test_so_do_probabilities(layout):
    PROBABILITIES[layout]()
    row, night = imported(wake=2)
    np.testing.assert_allclose(night.probabilities, SOFT[KEPT], atol=1e-3)
    assert 0 < row.ece < 1


@pytest.mark.parametrize("times", [{}, {"onset": ONSETS[: len(NAMES[KEPT])]}])
def test_predictions_for_the_trimmed_night_go_epoch_for_epoch(times):
    table(times | {"stage": NAMES[KEPT]})
    np.testing.assert_array_equal(imported(wake=2)[1].predicted, GIVEN[KEPT])


def test_a_list_of_the_scored_epochs_skips_the_others():
    np.save("p/n1.npy", GIVEN[TRUTH >= 0])
    row, night = imported()
    np.testing.assert_array_equal(night.predicted, np.where(TRUTH >= 0, GIVEN, -1))
    assert row.kappa == pytest.approx(cohen_kappa_score(TRUTH[TRUTH >= 0], GIVEN[TRUTH >= 0]))


def test_stages_that_begin_after_the_recording_still_count_from_its_start(folder, tmp_path):
    lab = write_folder(tmp_path / "lab", [NIGHT])
    header, *rows = (lab / "n1.csv").read_text().splitlines()
    (lab / "n1.csv").write_text("\n".join([header, *rows[7:]]))
    HYPNOGRAMS["names"]()
    benchmark.import_predictions("m", folder, datasets.load(data=lab, wake=2))
    np.testing.assert_array_equal(read_runs()[0].nights[0].predicted, GIVEN[KEPT])


def test_epochs_of_20_seconds_are_met_by_time():
    table({"onset": ONSETS, "stage": NAMES})
    night = replace(NIGHT, stages=np.repeat(TRUTH, 3)[1::2][: len(TRUTH)], step=20, onset=-5)
    stored = imported(nights=[night])[1]
    np.testing.assert_array_equal(stored.predicted, np.repeat(GIVEN, 3)[1::2][: len(TRUTH)])


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("wake", ["all", 2])
def test_predictions_that_were_trimmed_in_another_way_are_refused(wake, timed):
    table({"stage": NAMES[10:-3]} | ({"onset": ONSETS[:-13]} if timed else {}))
    with pytest.raises(InputError, match=r"n1\.csv has .* moved by \+10 epochs"):
        imported(wake)
    assert not read_runs()


@pytest.mark.parametrize("layout", ["blank", "rows left out", "cut short", "zeros"])
def test_missing_epochs_count_as_wrong(layout):
    lacking = np.arange(len(TRUTH)) >= 100 if layout == "cut short" else GIVEN != TRUTH
    if layout == "blank":
        table({"onset": ONSETS, "stage": np.where(lacking, "?", NAMES)})
    elif layout == "rows left out":
        table({"onset": ONSETS[~lacking], "duration": 30} | soft(values=SOFT[~lacking]))
    else:
        np.save("p/n1.npy", GIVEN[:100] if layout == "cut short" else SOFT * ~lacking[:, None])
    row, _ = imported()
    scored = TRUTH >= 0
    assert (row.epochs, row.missing_epochs) == (scored.sum(), (lacking & scored).sum())
    assert row.acc == pytest.approx(((GIVEN == TRUTH) & ~lacking)[scored].mean())
    assert row.kappa <= cohen_kappa_score(TRUTH[scored], GIVEN[scored])
    assert "incomplete-predictions" in row.marks


@pytest.mark.parametrize("header", [True, False])
def test_empty_cells_are_an_epoch_and_an_empty_line_is_none(header):
    values = SOFT.copy()
    values[[0, 50]] = np.nan
    lines = pd.DataFrame(soft(values=values)).to_csv(index=False, header=header).splitlines()
    text("n1.csv", "\n".join([*lines[:9], " ", *lines[9:], ",,,,"]))
    row, night = imported()
    np.testing.assert_array_equal(night.predicted[51:], GIVEN[51:])
    assert row.missing_epochs == 2


def test_a_missing_night_is_named_and_counts_as_wrong(bench, tmp_path):
    nights = toy_dataset(3).nights
    write_folder(tmp_path / "lab", nights)
    for night in nights[:2]:
        np.save(f"p/{night.id}.npy", night.stages)
    np.save("p/stranger.npy", GIVEN)
    outcome = bench("import", "oracle", "p", "--data", "lab", "--json")
    [row] = json.loads(outcome.out)
    assert (row["acc"], row["subjects"]) == (pytest.approx(2 / 3), 3)
    assert (row["missing_nights"], row["missing_epochs"]) == (["s2n1"], 39)
    for warning in ("stranger.npy", "(s2n1)", "Are these the scorer's files?"):
        assert warning in outcome.err
    assert "39 scored epoch(s) have no prediction" in bench("table").out


@pytest.mark.parametrize(("group", "humans", "model"), [("h", 86.8, 89.9), ("o", 85.0, 88.3)])
def test_simplesleepnet_gets_dreems_figures(bench, real_data, tmp_path, group, humans, model):
    dod = real_data / "corpora/dod"
    write_dod(real_data, group, tmp_path / "dod")
    data = ("--dataset", f"dod-{group}", "--data", "dod")
    printed = bench("import", "simplesleepnet", dod / f"results/dod{group}", *data).out
    lines = printed.partition("Beside the human scorers")[2].splitlines()
    assert [float(line.split()[-1]) for line in lines[4:6]] == [humans, model]
    assert benchmark.table().missing_epochs.item() == 0


def test_the_datas_codes_are_not_silently_taken_for_the_predictions(tmp_path):
    lab = datasets.load(data=write_folder(tmp_path / "lab", [NIGHT]), stage_codes="profusion")

    def stored(codes, **options):
        np.save("p/n1.npy", np.array(codes)[GIVEN])
        benchmark.import_predictions("m", "p", lab, **options)
        return max(read_runs(), key=lambda run: run.asked).nights[0].predicted

    np.testing.assert_array_equal(stored([0, 1, 2, 3, 5]), GIVEN)
    np.testing.assert_array_equal(stored([1, 3, 4, 5, 2], prediction_codes="eesm"), GIVEN)
    with pytest.raises(InputError, match="Say which, like --prediction-codes"):
        stored([0, 1, 2, 3, 4])


def test_columns_in_an_unstated_order_are_questioned(caplog):
    np.save("p/n1.npy", SOFT[:, [1, 2, 3, 4, 0]])
    imported()
    assert "far better with REM as W, W as N1" in caplog.text


def test_importing_again_changes_nothing_and_new_predictions_replace_the_old():
    for stages in (GIVEN, GIVEN, TRUTH):
        np.save("p/n1.npy", stages)
        imported()
    rows = benchmark.table()
    assert (rows.marks.tolist(), rows.acc[0]) == (["imported", "imported outdated"], 1)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "No file in p is named after a night of custom, like n1.csv"),
        ({"n1_a.txt": "W", "n1_b.txt": "W"}, "both fit the night n1"),
        ({"n1.npy": "garbage"}, r"n1\.npy cannot be read"),
        ({"n1.csv": "W,N1,N2,N3,REM\n1,0,0,0,0\n0,x,0,0,0"}, "line 3 is 'x', not a number"),
        ({"n1.csv": "W,N1,N2,N3,REM\n.2,.2,.2,.2,.2"}, "--prediction-column"),
        ({"n1.csv": "W,N1,N2,N3,REM\n"}, "holds no prediction"),
        ({"n1.txt": "0\n1\n5\n2"}, "--prediction-codes"),
    ],
)
def test_bad_files_are_named(files, message):
    for name, content in files.items():
        text(name, content)
    with pytest.raises(InputError, match=message):
        imported()


def test_a_pickle_is_never_loaded():
    np.save("p/n1.npy", np.array([{}], object), allow_pickle=True)
    with pytest.raises(InputError, match=r"n1\.npy cannot be read"):
        imported()


@pytest.mark.parametrize(
    ("file", "night"),
    [
        ("SC4001E0-PSG.stages.csv", "SC4001"),
        ("fold-1/10_pred.npy", "10"),
        ("sub-1_task-sleep_predictions.tsv", "sub-1_task-sleep_eeg"),
        ("run/s1/hypnogram.txt", "s1"),
        ("s1_night2.csv", "s1_night2"),
        ("s12.csv", None),
    ],
)
def test_a_file_belongs_to_the_night_that_it_names_most_fully(folder, file, night):
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).touch()
    ids = ["SC4001", "SC4002", "1", "10", "sub-1_task-sleep_eeg", "s1", "s1_night2"]
    assert match_files(folder, ids) == ({night: folder / file} if night else {})


@given(st.sets(st.from_regex(r"[a-c1-3]{1,3}([-_][a-c1-3]{1,2})?", fullmatch=True), max_size=6))
def test_a_file_with_a_nights_very_name_is_that_nights(tmp_path_factory, ids):
    folder = tmp_path_factory.mktemp("names")
    for id in ids:
        (folder / f"{id}.csv").touch()
    assert match_files(folder, ids) == {id: folder / f"{id}.csv" for id in ids}
