import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnobench.datasets import InputError, align, read_hypnogram

from support.corpora import runs, write_annotations, write_csv

STAGES = [0, 1, 2, 2, 3, 4, -1, 0]
LABELS = ["W", "N1", "N2", "N2", "N3", "REM", "?", "W"]
CODES = "0=W,1=N1,2=N2,3=N3,4=REM"
EVENING = datetime(2024, 1, 31, 23, 58, 30)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hypnograms")

    def read(text, name="night.csv", **options):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_hypnogram(folder / name, **options)

    return read


def table(header, row, labels=LABELS):
    rows = (
        row.format(label=label, n=n, s=30 * n, end=30 * n + 30, t=EVENING + timedelta(0, 30 * n))
        for n, label in enumerate(labels)
    )
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("test_edfann.edf", [151, 109, 430, 23, 141]),
        ("hypnogram_latin1.edf", [151, 109, 430, 23, 141]),
        ("mecsleep01_psg.txt", [519, 34, 498, 276, 118]),
        ("mecsleep02_psg.txt", [308, 43, 443, 139, 112]),
        ("noxturnal_events_example_unicode.csv", [213, 66, 466, 364, 249]),
        ("sub-1_task-Sleep_acq-psg_events.tsv", [200, 57, 398, 172, 87]),
        ("sub-02_hypno_30s.txt", [36, 9, 31, 22, 0]),
        ("data_full_6hrs_100Hz_hypno_30s.txt", [43, 22, 318, 182, 155]),
    ],
)
def test_public_samples(real_data, name, counts):
    options = {"stage_codes": CODES, "stage_column": "stage_hum"} if "tsv" in name else {}
    hypnogram = read_hypnogram(real_data / "formats/hypnograms" / name, **options)
    assert [(hypnogram.stages == stage).sum() for stage in range(5)] == counts
    assert np.diff(hypnogram.onsets).min() == 30 and not (hypnogram.onsets % 30).any()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{label}"),
        ("Scored by the night lab\n\nstage", "{label}"),
        ("stage;;", '"{label}";;'),
        (",stage", "{n},{label}"),
        ("Epoch,Stage", "{n},{label}"),
        ("onset stage", "{s}  {label}"),
        ("stage,duration", "{label},30"),
        ("onset,duration,stage\ns,s,", "{s},30,{label}"),
        ("start,end,label", "{s},{end},{label}"),
        ("sep=;\nOnset (s);Duration (s);Sleep stage", "{s},0;30,0;{label}"),
        ("# onset,duration,stage", '"{s},00","30,00",{label}'),
        ("onset [ms]|duration [ms]|stage", "{s}000|30000|{label}"),
        ("onset,duration,stage,W,N1,N2,N3,REM", "{s},30,{label},0,1,0,0,0"),
        ("onset\tduration\ttrial_type\tvalue", "{s}\tn/a\tSleep stage {label}\t{n}"),
        ("Time,Duration,Stage", "{t:%H:%M:%S},00:00:30,{label}"),
        ("Time,Stage", "{t:%I:%M:%S %p},{label}"),
        ("Time [hh:mm:ss]\tEvent\tDuration[s]", "{t:%H.%M.%S}\tSLEEP-{label}\t30"),
        ("Start Time,Event", "{t:%d/%m/%Y %H:%M:%S},{label}"),
        ("Start Time,Event", "{t:%m/%d/%y %I:%M:%S %p},{label}"),
        ("Date;Time;Stage", "{t:%d.%m.%Y};{t:%H:%M:%S},000;{label}"),
        ("timestamp,stage", "{t:%Y-%m-%dT%H:%M:%S}+01:00,{label}"),
    ],
)
def test_layouts(read, header, row):
    hypnogram = read(table(header, row))
    assert hypnogram.stages.tolist() == STAGES
    assert hypnogram.onsets.tolist() == list(range(0, 240, 30))
    assert hypnogram.start in ((EVENING, EVENING.time()) if "{t" in row else (None,))


@given(
    stages=st.lists(st.integers(0, 4), min_size=1, max_size=20),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t"),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from(["", "Étude du sommeil, nuit 1"]),
)
def test_a_table_reads_the_same_however_it_is_saved(
    read, stages, encoding, separator, ending, case, title
):
    mark = "." if separator == "," else ","
    names = ["Éveil", "N1", "Stage 2", "S4", "R"]
    rows = [[f"{30 * n}{mark}5", f"30{mark}0", names[stage]] for n, stage in enumerate(stages)]
    lines = [title, *map(separator.join, [["Onset", "Durée", "Stage"], ["", "", ""], *rows])]
    hypnogram = read(case(ending.join(lines)).encode(encoding))
    assert hypnogram.stages.tolist() == stages
    assert hypnogram.onsets.tolist() == [30 * n + 0.5 for n in range(len(stages))]


@given(st.text('onset,duration;stage\n\t"0123:.-WNR#<>/ ', max_size=60), st.booleans())
def test_any_text_is_read_or_refused_by_name(read, text, with_header):
    try:
        assert set(read("onset,duration,stage\n" * with_header + text).stages) <= set(STAGES)
    except InputError as error:
        assert "night.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("0\n1\n2\n", "--stage-codes"),
        ("W\nN1\nN5\nN2\n", "line 3: 'N5'"),
        ("N5\nW\nN1\n", "line 1: 'N5'"),
        ("onset,duration,stage\n0,30,W\n30,30,Light\n60,30,N2\n", "line 3: 'Light'"),
        ("onset,duration,stage\n0,30,W\nsoon,30,N1\n", "line 3: 'soon'"),
        ("onset,duration,stage\n#REF!,30,W\n", "line 2: '#REF!'"),
        ("onset,duration,stage\n0,1e12,W\n", "31 days"),
        ("onset,duration,stage\n0,-30,W\n", "not possible"),
        ("onset,duration,stage\n0,0.5,W\n0.5,0.5,W\n1,0.5,N1\n", "in seconds"),
        ("onset,stage\n0,W\n1,W\n2,W\n3,N1\n", "in seconds"),
        (table("onset,duration,stage", "{s}00,3000,{label}", LABELS * 2), "in seconds"),
        ("time,stage\n/2/24 12:00:00,W\n", "line 2"),
        ("onset,stage_a,stage_b\n0,W,N1\n", "stage_a, stage_b"),
        ("when,stage\n300,W\n330,W\n360,N1\n", "'when'"),
        ("0,30,W\n30,30,N1\n", "header"),
        ("time,stage\n12:59:30,W\n01:00:00,W\n", "AM and PM"),
        ('onset,stage\n0,"W\n30,W\n', "quotation"),
        ("<html><body>Not found</body></html>", "neither Profusion nor NSRR"),
        ("<PSGAnnotation><Scored", "not valid XML"),
        ('<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]><CMPStudyConfig/>', "entities"),
        (b"PK\x03\x04\x14\x00\x06" + bytes(range(128, 255)), "neither text"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, text, cause):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert "night.csv" in str(refusal.value) and cause in str(refusal.value)


def test_codes_mean_what_the_user_or_the_file_says(read):
    assert read("1\n4.0\n", stage_codes=CODES).stages.tolist() == [1, 4]
    assert read("1\n4\n", stage_codes="ucd").stages.tolist() == [4, 3]
    assert read("# Wake=1 REM=2\n1\n2\n", stage_codes=CODES).stages.tolist() == [0, 4]
    assert read("Deep\nW\n", stage_codes="deep=N3").stages.tolist() == [3, 0]


def test_a_code_left_out_is_unscored_unless_it_could_be_a_stage(read, caplog):
    assert read("0\n8\n", stage_codes=CODES).stages.tolist() == [0, -1]
    assert "code 8" in caplog.text
    with pytest.raises(InputError, match="code 5"):
        read("4\n5\n", stage_codes=CODES)


@pytest.mark.parametrize("sidecar", ["sub-1/eeg/sub-1_task-sleep_events", "task-sleep_events"])
def test_bids_sidecars_explain_codes(tmp_path, sidecar):
    events = tmp_path / "sub-1/eeg/sub-1_task-sleep_events.tsv"
    events.parent.mkdir(parents=True)
    events.write_text("onset\tduration\tstage\n0\t30\t1\n30\t30\t2\n60\t30\t3\n")
    levels = {"1": "Wake", "2": {"Description": "REM sleep"}, "3": "Non-REM stage 1 (N1)"}
    (tmp_path / f"{sidecar}.json").write_text(json.dumps({"stage": {"Levels": levels}}))
    assert read_hypnogram(events).stages.tolist() == [0, 4, 1]


def test_remlogic_events_among_the_stages_are_not_epochs(read):
    rows = [
        "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]",
        "W\tR\t23:59:30\tSLEEP-S0\t30",
        "S4\tR\t00:00:00\tSLEEP-S4\t30",
        "S4\tR\t23:59:58\tAPNEA\t30",
        "R\tR\t00:00:30\tSLEEP-REM\t30",
    ]
    hypnogram = read("RemLogic Event Export\nScoring Time:\t13:37:27\n\n" + "\n".join(rows))
    assert (hypnogram.stages.tolist(), hypnogram.onsets.tolist()) == ([0, 3, 4], [0, 30, 60])


def test_profusion_and_nsrr_keep_their_own_codes(read):
    stages = "".join(f"<SleepStage>{code}</SleepStage>" for code in (0, 4, 5, 9))
    profusion = f"<CMPStudyConfig><EpochLength>20</EpochLength><SleepStages>{stages}</SleepStages>"
    hypnogram = read(profusion + "</CMPStudyConfig>", stage_codes=CODES)
    assert (hypnogram.stages.tolist(), hypnogram.epoch_seconds) == ([0, 3, 4, -1], 20)
    events = "".join(
        f"<ScoredEvent><EventConcept>{name}</EventConcept><Start>{start}</Start>"
        f"<Duration>{duration}</Duration></ScoredEvent>"
        for name, start, duration in [
            ("Recording Start Time", 0, 150),
            ("Hypopnea|Hypopnea", 31, 12),
            ("Wake|0", 0, 60),
            ("Stage 4 sleep|4", 60, 30),
            ("Movement|6", 90, 30),
            ("REM sleep|5", 120, 30),
        ]
    )
    nsrr = f"<PSGAnnotation><ScoredEvents>{events}</ScoredEvents></PSGAnnotation>"
    declared = '<?xml version="1.0" encoding="UTF-16"?>' + nsrr
    assert read(declared.encode("utf-16")).stages.tolist() == [0, 0, 3, -1, 4]


def test_rows_without_durations_are_changes_or_epochs(read):
    assert read("onset,stage\n0,W\n90,N1\n120,N2\n").stages.tolist() == [0, 0, 0, 1, 2]
    with_hole = read("onset,stage\n0,W\n30,W\n60,W\n150,N1\n")
    assert with_hole.onsets.tolist() == [0, 30, 60, 150]


def test_a_date_that_could_be_either_way_round_is_not_guessed(read):
    assert read("time,stage\n01/02/2024 22:00:00,W\n").start.isoformat() == "22:00:00"
    crossing = read("time,stage\n01/02/2024 23:59:30,W\n02/02/2024 00:00:00,W\n")
    assert crossing.start == datetime(2024, 2, 1, 23, 59, 30)


def test_missing_values_shift_nothing(read, caplog):
    assert read("W\n#N/A\nN1\n").stages.tolist() == [0, -1, 1]
    assert read("onset,duration,stage\n0,,W\n30,30,W\n60,30,W\n").onsets.tolist() == [30, 60]
    assert "no duration" in caplog.text


def test_overlaps(read):
    head = "onset,duration,stage\n0,60,W\n"
    assert read(head + "30,30,W\n0,30,Movement\n").ordered().stages.tolist() == [0, 0]
    with pytest.raises(InputError, match="overlap at 30 s"):
        read(head + "30,30,N1\n").ordered()


def test_align_matches_by_time(tmp_path, caplog):
    truth = read_hypnogram(write_annotations(tmp_path / "a.edf", runs([0, 0, 1, 2])))
    predicted = read_hypnogram(write_csv(tmp_path / "b.csv", [1, 2, 3], first=60))
    assert [each.tolist() for each in align(truth, predicted)] == [[0, 0, 1, 2], [-1, -1, 1, 2]]
    assert "a.edf: 2 epochs" in caplog.text and "b.csv: 1 epochs" in caplog.text


def test_align_uses_both_clocks_across_midnight(read):
    truth = read("time,stage\n23:59:30,W\n00:00:00,N1\n00:00:30,N2\n")
    predicted = read("time,stage\n00:00:30,N2\n00:01:00,N3\n")
    assert align(truth, predicted)[1].tolist() == [-1, -1, 2]


def test_align_takes_pooled_nights_row_for_row(read):
    pooled = read(table("onset,duration,stage", "{s},30,{label}") * 2)
    assert align(pooled, pooled)[0].tolist() == STAGES * 2


def test_align_refuses_bare_lists_of_different_lengths(read):
    with pytest.raises(InputError, match=r"3 epochs.*2"):
        align(read("W\nW\nW\n"), read("W\nW\n"))
