"""Each row and column is used, ignored for a reason, or refused, and a refusal's advice works."""

import json
import re
import shlex
import tracemalloc
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import openpyxl
import pytest

from hypnobench.datasets import InputError, load, read_hypnogram, read_night

from support.corpora import plausible_stages, write_edf
from support.label_files import NAMES, lines

STAGES = [0, 0, 1, 2, 2, 2, 3, 3, 2, 4, 4, 0]
DREAMS = [5, 3, 2, 1, 4]


@pytest.fixture
def read(tmp_path):
    def read(text, name="night.csv", **options):
        """`/` ends a line."""
        path = lines(tmp_path / name, text.split("/") if isinstance(text, str) else text)
        return read_hypnogram(path, **options).stages.tolist()

    return read


def recording(folder, epochs):
    return write_edf(folder / "night.edf", {"C4-M1": np.ones((epochs, 30))})


def advice(refusal):
    """The first option that a message advises, as a shell would pass it on."""
    flag, value = shlex.split(re.search(r"--[a-z-]+ ('[^']*'|\S*[^\s,.])", str(refusal.value))[0])
    return {flag[2:].replace("-", "_"): value}


def table(header, names):
    return [header, *(f"{30 * n},{names[stage]}" for n, stage in enumerate(STAGES))]


@pytest.mark.parametrize("header", ["onset,stage", "onset,description"])
def test_digits_among_names_are_stages_until_the_user_says_which(read, header):
    for rows in (table(header, "W123R"), f"{header}/0,W/60,1/90,2/180,3/240,2/270,R/330,W"):
        with pytest.raises(InputError, match="code 1") as refusal:
            read(rows)
        assert read(rows, **advice(refusal)) == STAGES


def test_triggers_and_markers_among_the_stages_are_other_events(read, caplog):
    rows = [*table("onset,description", NAMES), "12.5,1", "77,2", "60,tone", "100,Movement"]
    assert (read(rows), caplog.text) == (STAGES, "")


@pytest.mark.parametrize("header", ["onset,stage", "onset,event"])
def test_an_unknown_name_in_the_place_of_a_stage_is_refused(read, header):
    rows = table(header, ["W", "N1", "N2", "Tief", "REM"])
    with pytest.raises(InputError, match="line 8: 'Tief'"):
        read(rows)
    assert read(rows, stage_codes="tief=N3") == STAGES


def test_one_unknown_marker_in_the_place_of_a_stage_is_named(read, caplog):
    assert read("onset,event/0,W/60,door/90,N2") == [0, 0, 0, 2]
    assert "line 3 ('door')" in caplog.text


def test_a_night_with_no_nrem_after_rows_were_ignored_is_a_question(read):
    rows = "onset,event/0,W/47,leger/120,REM/171,profond/240,W"
    with pytest.raises(InputError, match="no NREM"):
        read(rows)
    assert read(rows, stage_codes="*=ignore") == [0] * 4 + [4] * 4 + [0]
    with pytest.raises(InputError, match="no NREM"):
        read("0/0/7/7/7/4", stage_codes="yasa")


@pytest.mark.parametrize(
    "rows",
    [
        "Epoch,Stage/1,W/3,N1/4,N2/7,N3",
        "Stage,Epochs/W,2/N1,1/N2,3/N3,1",
        "Start Epoch,End Epoch,Stage/1,2,W/3,3,N1/4,6,N2/7,7,N3",
        "StartEpoch,EndEpoch,Stage/0,2,W/2,3,N1/3,6,N2/6,7,N3",
        "Epochs,Stage/1-2,W/3,N1/4-6,N2/7,N3",
        "Time,Epochs,Stage/23:59:00,2,W/00:00:00,1,N1/00:00:30,3,N2/00:02:00,1,N3",
        "Epoch,Duration,Stage/1,60,W/3,30,N1/4,90,N2/7,30,N3",
        "stage,end/W,60/N1,90/N2,180/N3,210",
        "onset,stage/0 days 00:00:00,W/0 days 00:01:00,N1/0 days 00:01:30,N2/0 days 00:03:00,N3",
    ],
)
def test_a_row_for_each_run(read, rows):
    assert read(rows) == STAGES[:7]


@pytest.mark.parametrize(
    ("rows", "cause", "header"),
    [
        ("Stage,n/W,2/N1,1/N2,3/N3,1", "'n'", "Stage,duration (epochs)"),
        ("Stage,Minutes/W,1/N1,0.5/N2,1.5/N3,0.5", "'Minutes'", "Stage,duration (min)"),
        ("Stage,Length/W,2/N1,1/N2,3/N3,1", "pass in 7 s", "Stage,duration (epochs)"),
        ("Stage,Seconds/W,60/N1,30/N2,90/N3,30", "goes back", "Stage,duration"),
        ("Stage,Time/W,60/N1,90/N2,180/N3,210", "'Time'", "Stage,end"),
        ("from,to,Stage/1,2,W/3,3,N1/4,6,N2/7,7,N3", "'from'", "epoch,end epoch,Stage"),
        ("Start,End,Stage/1,2,W/3,3,N1/4,6,N2/7,7,N3", "ranges", "start epoch,end epoch,Stage"),
        ("onset,len,stage/0,60,W/60,30,N1/90,90,N2/180,30,N3", "'len'", "onset,duration,stage"),
        ("onset,stage/0,W/2,N1/3,N2/6,N3", "pass in", "onset (epochs),stage"),
        ("a b/W 60/N1 90/N2 180/N3 210", "no known titles", "stage end"),
    ],
)
def test_numbers_that_may_tell_the_time_are_refused_until_they_are_named(read, rows, cause, header):
    with pytest.raises(InputError, match=cause) as refusal:
        read(rows)
    assert re.split("[, ]", header)[-1].lower() in f"{refusal.value} stage"
    assert read([header, *rows.split("/")[1:]]) == STAGES[:7]


@pytest.mark.parametrize("step", [1, 2, 5, 0.01])
def test_a_list_of_fine_labels_is_a_question_whose_advice_works(read, tmp_path, step):
    rows = [str(DREAMS[stage]) for stage in np.repeat(STAGES, round(30 / step))]
    with pytest.raises(InputError, match="labs differ") as first:
        read(rows, "night.txt")
    with pytest.raises(InputError, match="multiples of") as second:
        read(rows, "night.txt", **advice(first))
    assert read(rows, "night.txt", **advice(first), **advice(second)) == STAGES
    recording(tmp_path, len(STAGES))
    with pytest.raises(InputError, match="would fill") as third:
        load(data=tmp_path, **advice(first))
    assert advice(third) == advice(second)


def test_a_recording_of_the_same_length_answers_the_question(tmp_path):
    stages = np.repeat(STAGES, 6).tolist()
    path = lines(tmp_path / "night.txt", (NAMES[stage] for stage in stages))
    night = recording(tmp_path, len(stages))
    for step in (None, 5):  # the option is meant for other files of the folder
        assert read_night(night, hypnogram=path, label_seconds=step).stages.tolist() == stages


def test_fine_labels_fold_into_the_stage_that_fills_most_of_an_epoch(read, caplog):
    seconds = np.random.default_rng(0).permuted(np.repeat([[0, 2, -1]] * 9, [14, 9, 7], 1), axis=1)
    seconds[4:] = np.where(seconds[4:] == 0, 4, seconds[4:])
    seconds[8] = np.repeat([3, 1], 15)
    rows = ["?" if stage < 0 else NAMES[stage] for stage in seconds.ravel()]
    assert read([*rows, "W", "W"], label_seconds=1) == [0] * 4 + [4] * 4 + [3]
    assert "within an epoch" in caplog.text and "8 more" in caplog.text


def test_fine_labels_that_begin_in_mid_epoch_keep_their_epochs(tmp_path):
    rows = (f"{t},{NAMES[stage]}" for t, stage in enumerate(np.repeat(STAGES, 30)) if t >= 20)
    hypnogram = read_hypnogram(lines(tmp_path / "night.csv", "onset,stage", rows))
    assert (hypnogram.stages.tolist(), hypnogram.onsets[0]) == (STAGES[1:], 30)


def test_a_night_of_200_hours_is_a_question_and_many_nights_are_not(read):
    pooled = plausible_stages(24_000, seed=0)
    assert read([NAMES[stage] for stage in pooled]) == pooled.tolist()
    jittered = np.repeat(pooled[:800], np.random.default_rng(0).integers(28, 33, 800))
    with pytest.raises(InputError, match=r"night of (199|20\d) hours") as refusal:
        read([NAMES[stage] for stage in jittered])
    assert advice(refusal) == {"label_seconds": "1"}
    with pytest.raises(InputError, match="line 4: one stage lasts 720 hours"):
        read("onset,duration,stage/0,30,W/30,30,N2/60,2592000,W")


def test_labels_that_cover_a_sliver_of_the_signal_are_a_question(tmp_path):
    recording(tmp_path, 360)
    lines(tmp_path / "night.csv", table("onset,stage", NAMES))
    with pytest.raises(InputError, match="covers 360 s of the 10,800 s") as refusal:
        load(data=tmp_path)
    assert load(data=tmp_path, **advice(refusal)).nights[0].stages.tolist() == STAGES


@pytest.mark.parametrize(("epochs", "stages"), [(4, [0, -1, 1, 2]), (3, [0, 1, 2]), (9, None)])
def test_the_recording_tells_whether_an_empty_line_is_an_epoch(tmp_path, epochs, stages):
    recording(tmp_path, epochs)
    lines(tmp_path / "night.csv", "stage", "W", "", "N1", "N2", "")
    if stages is None:
        with pytest.raises(InputError, match="line 3"):
            load(data=tmp_path)
    else:
        dataset = load(data=tmp_path)
        assert dataset.nights[0].stages.tolist() == stages
        assert any("line 3" in warning for warning in dataset.warnings)


@pytest.mark.parametrize(
    ("text", "stages"),
    [("stage//N1/N2", [-1, 1, 2]), ("stage,certainty/W,0.9/,/N2,0.8/N2,0.7", [0, -1, 2, 2])],
)
def test_so_it_does_for_a_first_cell_and_for_a_row_of_empty_cells(tmp_path, text, stages):
    lines(tmp_path / "night.csv", text.split("/"))
    recording(tmp_path, len(stages))
    assert load(data=tmp_path).nights[0].stages.tolist() == stages
    recording(tmp_path, 9)
    dataset = load(data=tmp_path)
    assert dataset.nights[0].stages.tolist() == [stage for stage in stages if stage >= 0]
    assert any("gap in the text" in warning for warning in dataset.warnings)


def test_a_list_with_an_empty_line_after_every_label_has_no_doubt(read, caplog):
    assert (read("W//N1//N2//"), caplog.text) == ([0, 1, 2], "")


def test_real_labels_of_three_corpora(real_data, caplog):
    for pattern, options, counts in [
        ("ucd/*_stage.txt", {"stage_codes": "ucd"}, [4707, 3403, 6985, 2663, 3016]),
        (
            "boas/*/eeg/*.tsv",
            {"stage_codes": "boas", "stage_column": "stage_hum"},
            [19137, 4462, 72181, 5225, 18754],
        ),
    ]:
        files = (real_data / "corpora").glob(pattern)
        stages = np.concatenate([read_hypnogram(file, **options).stages for file in files])
        assert np.bincount(stages[stages >= 0]).tolist() == counts
    for file in (real_data / "corpora/dod/scorers/dodh/scorer_1").iterdir():
        expected = json.loads(file.read_text())
        assert read_hypnogram(file, stage_codes="yasa").stages.tolist() == expected
    assert all("code 8" in message for message in caplog.messages)


def test_codes_that_do_not_make_sleep_are_doubted(real_data, caplog):
    file = real_data / "corpora/ucd/ucddb002_stage.txt"
    with pytest.raises(InputError) as refusal:
        read_hypnogram(file)
    right = read_hypnogram(file, stage_codes="ucd").stages.tolist()
    assert read_hypnogram(file, **advice(refusal)).stages.tolist() == right
    assert not caplog.text
    read_hypnogram(file, stage_codes="profusion")
    assert "1=REM" in caplog.text


def test_a_workbook_with_two_scorings_needs_a_choice(tmp_path):
    book = openpyxl.Workbook()
    for name, labels in (("Ann", ["W", "N2"]), ("Bob", ["W", "N3"])):
        sheet = book.create_sheet(name)
        for label in labels:
            sheet.append([label])
    book.save(tmp_path / "night.xlsx")
    with pytest.raises(InputError, match="--stage-column one of: Ann, Bob"):
        read_hypnogram(tmp_path / "night.xlsx")
    assert read_hypnogram(tmp_path / "night.xlsx", stage_column="bob").stages.tolist() == [0, 3]


def test_a_pickle_is_never_opened(tmp_path):
    np.save(tmp_path / "night.npy", np.array(["W", "N2"], object))
    with pytest.raises(InputError, match=r"night\.npy cannot be read"):
        read_hypnogram(tmp_path / "night.npy")


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "W"
    book.save(path)


def packed(path):
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as book, book.open("a", "w") as part:
        for _ in range(201):
            part.write(bytes(1_000_000))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("list.txt", lambda path: path.write_bytes(b"N2\n" * 4_000_000)),
        ("row.txt", lambda path: path.write_bytes(b"N2," * 4_000_000)),
        ("spaced.txt", lambda path: path.write_bytes(b"N2 " * 4_000_000)),
        ("list.json", lambda path: path.write_bytes(b"[" + b"2, " * 4_000_000 + b"2]")),
        ("list.npy", lambda path: np.save(path, np.zeros(4_000_000, np.int8))),
        ("runs.csv", lambda path: lines(path, "onset,duration,stage", ["0,2592000,?"] * 1000)),
        ("corner.xlsx", far_corner),
        ("packed.xlsx", packed),
    ],
)
def test_limits_are_checked_before_the_memory_is_spent(tmp_path, name, write):
    write(tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{name}.*limit"):
            read_hypnogram(tmp_path / name, stage_codes="yasa")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_first_row_that_names_a_stage_is_no_header(read):
    assert read([f"{n},Stage {NAMES[stage]}" for n, stage in enumerate(STAGES, 1)]) == STAGES
    for layout in ("ann,Stage {1}", "epoch={0}, stage={1}", "{0},30,Sleep stage {1}"):
        with pytest.raises(InputError):
            read([layout.format(n, NAMES[stage]) for n, stage in enumerate(STAGES)])


def test_rows_that_count_down_are_a_question(read):
    rows = [f"{n},{NAMES[stage]}" for n, stage in enumerate(STAGES)][::-1]
    with pytest.raises(InputError, match="'n' only falls"):
        read(["n,stage", *rows])


def test_advice_for_light_and_deep_sleep_keeps_them_as_sleep(read, caplog):
    rows = table("onset,stage", ["Wake", "Light", "Light", "Deep", "REM"])
    with pytest.raises(InputError, match="'Light' is not a known stage") as refusal:
        read(rows)
    assert read(rows, **advice(refusal)) == [2 if stage == 1 else stage for stage in STAGES]
    read(rows, stage_codes="light=?,deep=?")
    assert "without NREM sleep" in caplog.text
