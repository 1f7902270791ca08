"""The corpora beyond Sleep-EDF's cassettes and MASS, on generated files in their layouts."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from hypnobench.datasets import InputError, available, load, read_night
from hypnobench.datasets.catalogue import DATASETS

from support.corpora import about_files, pitch
from support.layouts import WRITERS, erring, write_corpus, write_lines

PEOPLE = dict.fromkeys(["sleep-edf-st", "isruc-2", "boas", "mros", "chat", "abc"], 2)
EPOCHS = 30


@pytest.fixture(scope="module")
def above(tmp_path_factory):
    """One folder that holds every corpus, and the stages of each."""
    folder = tmp_path_factory.mktemp("corpora")
    return folder, {name: write_corpus(name, folder / name, epochs=EPOCHS) for name in WRITERS}


def loudest(night):
    """The pitch of each scored epoch."""
    return np.abs(np.fft.rfft(night.signal[night.stages >= 0])).argmax(axis=1) / 30


def tells_its_stages(night):
    return np.array_equal(loudest(night), pitch(night.stages[night.stages >= 0]))


def test_every_corpus_is_tested_here_or_beside_mass():
    others = {name for name in DATASETS.builtin if name.startswith(("mass", "sleep-edf-1"))}
    assert {*WRITERS, *others, "simulated", "simulated-wide", "folder"} == set(DATASETS.builtin)


@pytest.mark.parametrize("name", WRITERS)
def test_a_corpus_gives_its_stages_channel_and_people(above, name):
    dataset = load(name, data=above[0] / name)
    found = sorted(night.stages[night.stages >= 0].tolist() for night in dataset.nights)
    assert found == sorted(stages.tolist() for stages in above[1][name])
    assert len({night.subject for night in dataset.nights}) == PEOPLE.get(name, 4)
    for night in dataset.nights:
        assert tells_its_stages(night)
        assert np.median(night.signal.std(axis=1)) == pytest.approx(
            20 if name == "ucd" else 28.3, rel=0.01
        )
    assert dataset.missing and dataset.wake == "all" and not dataset.subjects_assumed
    assert not [note for note in dataset.warnings if "unit" in note or "known stage" in note]
    on_disk = {path for path in (above[0] / name).rglob("*") if path.is_file()}
    assert {above[0] / name / file.path for file in dataset.files} == on_disk


@pytest.mark.parametrize("name", WRITERS)
def test_a_corpus_is_found_from_above_and_from_the_folder_of_its_recordings(above, name):
    whole = load(name, data=above[0] / name)
    assert load(name, data=above[0]).fingerprint == whole.fingerprint
    recording = next(file for file in whole.files if file.note.startswith("the recording"))
    part = load(name, data=(above[0] / name / recording.path).parent)
    twins = {night.id: night for night in whole.nights}
    for night in part.nights:
        twin = twins[night.id]
        assert night.subject == twin.subject and np.array_equal(night.scorers, twin.scorers)


@pytest.mark.parametrize("name", WRITERS)
def test_spectral_reads_every_corpus(bench, above, tmp_path, name):
    data = ["--dataset", name, "--data", above[0] / name, "--folds", 2]
    out = bench("run", "--model", "spectral", *data, "--results", tmp_path, "--json").out
    [row] = json.loads(out)
    assert row["kappa"] > 0.95 and row["epochs"] == 4 * EPOCHS


def test_only_the_same_people_share_a_cohort_and_an_id(above):
    names_of = {}
    for name in WRITERS:
        dataset = load(name, data=above[0] / name)
        for night in dataset.nights:
            names_of.setdefault((dataset.cohort, night.subject), set()).add(name)
    assert [names for names in names_of.values() if len(names) > 1] == [{"shhs-1", "shhs-2"}] * 4


def test_visits_in_a_plain_folder_are_one_person(tmp_path):
    for name in ("shhs-1", "shhs-2"):
        write_corpus(name, tmp_path, nights=2, epochs=5)
    dataset = load(data=tmp_path, channel="EEG")
    assert [night.subject for night in dataset.nights] == ["shhs1-200001", "shhs1-200002"] * 2
    assert not dataset.subjects_assumed


def test_the_list_says_which_copies_are_here(bench, above):
    rows = available(data=above[0]).set_index("name")
    assert set(rows.index[rows["here"]]) == {*WRITERS, "simulated", "simulated-wide"}
    assert set(rows.loc[list(WRITERS), "nights_here"]) == {4}
    assert rows.loc["shhs-1", ["nights", "access"]].tolist() == [5793, "apply"]
    assert "4 nights" in bench("datasets", "--data", above[0]).out
    assert "does not exist" in bench("datasets", "--data", above[0] / "absent").err


@pytest.mark.parametrize(
    ("name", "asked", "channel", "telling"),
    [
        ("shhs-1", "C3", "C3-A2", False),
        ("shhs-1", "EEG(sec)", "C3-A2", False),
        ("shhs-1", "c4-m1", "C4-A1", True),
        ("isruc-1", "C3", "C3-A2", True),
        ("cfs", "C4", "C4-M1", True),
        ("dod-o", "F3-F4", "F3_F4", False),
        ("boas", "PSG_C3", "C3-M1", False),
        ("boas", "HB_1", "HB_1", True),
    ],
)
def test_a_channel_has_one_name_whatever_the_files_call_it(above, name, asked, channel, telling):
    dataset = load(name, data=above[0] / name, channel=asked)
    assert (dataset.channel, len(dataset.nights)) == (channel, 4)
    assert {tells_its_stages(night) for night in dataset.nights} == {telling}


def test_a_night_without_the_channel_is_left_out_and_named(above):
    dataset = load("cap", data=above[0] / "cap", channel="C4")
    assert len(dataset.nights) == 3 and "sdb4" in dataset.missing
    assert any("Left out: sdb4" in note for note in dataset.warnings)
    assert any("different channels" in note for note in load("cap", data=above[0] / "cap").warnings)
    with pytest.raises(InputError, match="no channel 'Cz'"):
        load("cap", data=above[0] / "cap", channel="Cz")


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("dod-h", "*.h5"),
        ("physionet-2018", "*0.mat"),
        ("physionet-2018", "*0.hea"),
        ("physionet-2018", "*0.arousal"),
        ("shhs-1", "*1-nsrr.xml"),
        ("cap", "nfle1.edf"),
    ],
)
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_truncated_file_is_refused_by_name(bench, tmp_path, name, pattern, share):
    write_corpus(name, tmp_path, nights=2, epochs=10)
    file = next(tmp_path.rglob(pattern))
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * share)])
    code, _, err = bench("inspect", "--dataset", name, "--data", tmp_path)
    assert code == 1 and file.name in err


def test_a_night_of_cap_that_is_known_to_be_flawed_does_not_stop_the_rest(tmp_path):
    write_corpus("cap", tmp_path, nights=2, epochs=10)
    (tmp_path / "n12.edf").write_bytes(b"0       ")
    dataset = load("cap", data=tmp_path)
    assert [night.id for night in dataset.nights] == ["nfle1"] and "n12" not in dataset.missing


def test_hmc_reads_the_same_from_its_text_files_and_leaves_out_withdrawn_nights(tmp_path):
    write_corpus("hmc", tmp_path, nights=14, epochs=5)
    both = load("hmc", data=tmp_path)
    assert len(both.nights) == 13
    assert all("withdrawn" in file.note for file in both.files if "SN014" in file.path)
    for file in tmp_path.rglob("*scoring.edf"):
        file.unlink()
    assert load("hmc", data=tmp_path).fingerprint == both.fingerprint


def test_an_nsrr_copy_says_how_many_nights_it_lacks_and_minds_only_its_own_channel(tmp_path):
    write_corpus("chat", tmp_path, nights=2, epochs=5)
    next(tmp_path.rglob("*followup*.xml")).unlink()
    file = next(tmp_path.rglob("*baseline*.edf"))
    raw = bytearray(file.read_bytes())
    raw[256 + 4 * 104 : 256 + 4 * 104 + 8] = raw[256 + 4 * 112 : 256 + 4 * 112 + 8] = b"0       "
    file.write_bytes(raw)
    assert load("chat", data=tmp_path).missing == ("chat-followup-300001", "1,635 more night(s)")


def test_the_unit_nv_is_not_nanovolts(above, caplog):
    night = read_night(above[0] / "ucd/ucddb005.rec", channel="C3A2")
    assert night.signal.std() == pytest.approx(0.05 * 28.3, rel=0.02)
    assert "the unit 'NV'" in caplog.text


@pytest.mark.parametrize(("name", "scorers"), [("isruc-2", [None, 1]), ("dod-o", range(5))])
def test_each_scorer_lies_beside_the_stages_also_after_trimming(tmp_path, name, scorers):
    stages = np.array([0, 0, 0, 0, 1, 2, 3, 3, 4, 2, 0, 0])
    WRITERS[name](tmp_path, 0, stages, 64)
    expected = np.array([erring(stages, scorer) for scorer in scorers])
    [night], [trimmed] = (load(name, data=tmp_path, wake=wake).nights for wake in (None, 1))
    assert night.scorers.dtype == np.int8 and np.array_equal(night.scorers, expected)
    assert np.array_equal(trimmed.scorers, expected[:, 2:])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda labels: [*labels[:6], *labels[7:]], "epochs in common"),
        (lambda labels: [*labels[:4], *np.roll(labels[4:-4], 1).tolist(), *labels[-4:]], "no vote"),
        (lambda labels: {"not": "a list"}, "scorer_1"),
    ],
)
def test_scorers_who_disagree_with_the_recording_are_not_used(tmp_path, change, cause):
    write_corpus("dod-h", tmp_path, nights=2, epochs=20)
    id = min(file.stem for file in tmp_path.rglob("*.h5"))
    for file in tmp_path.rglob(f"{id}.json"):
        file.write_text(json.dumps(change(json.loads(file.read_text()))))
    dataset = load("dod-h", data=tmp_path)
    assert [night.scorers is None for night in dataset.nights] == [True, False]
    assert any(id in note and cause in note for note in dataset.warnings)


def test_a_second_scorer_of_isruc_may_stop_a_little_early_or_be_absent(tmp_path):
    write_corpus("isruc-3", tmp_path, nights=3, epochs=40)
    first, second, third = sorted(tmp_path.rglob("*_2.txt"))
    write_lines(first, first.read_text().split()[:-2])
    write_lines(second, second.read_text().split()[:5])
    third.unlink()
    dataset = load("isruc-3", data=tmp_path)
    assert (dataset.nights[0].scorers[1] == -1).tolist() == [False] * 38 + [True] * 2
    assert [night.scorers for night in dataset.nights[1:]] == [None, None]
    assert sum("scorer" in note for note in about_files(dataset.warnings)) == 2


def test_subgroups_of_isruc_are_never_mixed(tmp_path):
    write_corpus("isruc-1", tmp_path, nights=11, epochs=5)
    with pytest.raises(InputError, match="No night of isruc-3"):
        load("isruc-3", data=tmp_path / "subgroupI")
    unnamed = (tmp_path / "subgroupI").rename(tmp_path / "a")
    assert len(load("isruc-1", data=unnamed).nights) == 11
    with pytest.raises(InputError, match="another subgroup"):
        load("isruc-3", data=unnamed)
    shutil.copytree(unnamed / "1", tmp_path / "b/1")
    with pytest.raises(InputError, match="another subgroup"):
        load("isruc-1", data=tmp_path)


def test_boas_never_guesses_its_people_or_takes_the_stages_of_the_network(tmp_path):
    write_corpus("boas", tmp_path, nights=2, epochs=5)
    lines = ["# stage_hum was removed", "onset\tduration\tstage_ai", "0\t30\t1"]
    write_lines(next(tmp_path.rglob("*psg_events.tsv")), lines)
    with pytest.raises(InputError, match="no column stage_hum"):
        load("boas", data=tmp_path)
    (tmp_path / "participants.tsv").unlink()
    with pytest.raises(InputError, match=r"participants\.tsv"):
        load("boas", data=tmp_path)


def test_a_night_of_boas_that_was_never_fetched_is_missing(tmp_path):
    write_corpus("boas", tmp_path, nights=2, epochs=5)
    (file := next(tmp_path.rglob("sub-2*psg_eeg.edf"))).unlink()
    file.symlink_to(Path("../../.git/annex/objects/absent"))
    dataset = load("boas", data=tmp_path)
    assert "sub-2" in dataset.missing and any("datalad get" in note for note in dataset.warnings)
