"""What a large corpus needs: few open files, parallel work, and no second reading."""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pytest

from hypnobench.datasets import InputError, cache, load
from hypnobench.datasets.common import parallel
from hypnobench.datasets.hypnograms import formats
from hypnobench.datasets.inspection.nights import summary
from hypnobench.datasets.loading import gathering

from support.corpora import write_csv, write_folder
from support.layouts import write_corpus, write_lines

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HYPNOBENCH_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def parsed(monkeypatch):
    """The names of the label files that are parsed. Files count as old once they are written."""
    names, parse = [], formats.parse
    monkeypatch.setattr(gathering, "TICK_SECONDS", 0)
    monkeypatch.setattr(
        formats, "parse", lambda file, *turn: names.append(file.path.name) or parse(file, *turn)
    )
    return names


@pytest.fixture
def in_processes(monkeypatch):
    monkeypatch.setenv("HYPNOBENCH_JOBS", "2")
    for name in ("TRIAL_SECONDS", "LONG_SECONDS"):
        monkeypatch.setattr(parallel, name, 0)
    monkeypatch.setattr("hypnobench.datasets.common.progress.QUIET_SECONDS", 0)


@on_linux
def test_signals_in_use_hold_no_open_file_and_others_no_memory(tmp_path):
    def held():
        maps = Path("/proc/self/maps").read_text().count(str(tmp_path / "cache"))
        return len(list(Path("/proc/self/fd").iterdir())), maps

    dataset = load(data=write_folder(tmp_path / "data", nights=5, epochs=3))
    files, maps = held()
    assert maps == 0
    views = [night.signal[1:] for night in dataset.nights]
    assert held() == (files, 5)
    assert np.array_equal(views[4], np.load(dataset.nights[4].origin.path)[1:])
    del views
    assert held() == (files, 0)


@pytest.mark.parametrize("name", ["folder", "hmc", "dod-h", "boas", "cap"])
def test_a_second_load_reads_no_labels_and_no_samples(tmp_path, parsed, monkeypatch, name):
    write_corpus("mesa" if name == "folder" else name, tmp_path / "data", nights=2, epochs=5)
    options = {"data": tmp_path / "data", "channel": "EEG3" if name == "folder" else None}
    first = load(name, **options)
    assert parsed
    parsed.clear()
    monkeypatch.setattr(cache, "_checksum", None)
    second = load(name, **options)
    assert not parsed and summary(second) == summary(first) and second.files == first.files
    assert np.array_equal(second.nights[1].scorers, first.nights[1].scorers)


def test_whatever_changes_a_night_is_noticed(tmp_path, parsed, monkeypatch):
    folder = write_folder(tmp_path / "data", nights=2, epochs=3)
    (folder / "sub-001.csv").unlink()
    write_lines(folder / "sub-001_events.tsv", ["onset\tduration\tstage", "0\t90\t1"])

    def stages(codes="1=N1"):
        return [night.stages[0] for night in load(data=folder, stage_codes=codes).nights]

    assert stages() == [0, 1]
    parsed.clear()
    write_csv(folder / "sub-000.csv", [3, 3, 3])
    assert stages() == [3, 1] and parsed == ["sub-000.csv"]
    assert stages("1=N2") == [3, 2]
    sidecar = {"stage": {"Levels": {"1": "REM"}}}
    (tmp_path / "events.json").write_text(json.dumps(sidecar))
    assert stages() == [3, 4]
    for file in (tmp_path / "cache/nights").glob("*.npy"):
        file.unlink()
    assert stages() == [3, 4]
    parsed.clear()
    monkeypatch.setattr(gathering, "_code", lambda: "another release")
    assert stages() == [3, 4] and len(parsed) == 2


def test_a_file_that_was_just_written_is_not_trusted_to_stay_the_same(
    tmp_path, parsed, monkeypatch
):
    monkeypatch.setattr(gathering, "TICK_SECONDS", 3600)
    folder = write_folder(tmp_path / "data", nights=1, epochs=3)
    assert load(data=folder).fingerprint == load(data=folder).fingerprint and len(parsed) == 2


def test_processes_give_what_one_process_gives(tmp_path, parsed, in_processes, monkeypatch, caplog):
    write_corpus("isruc-1", tmp_path / "data", nights=4, epochs=5)
    monkeypatch.chdir(tmp_path)
    with caplog.at_level(logging.INFO, "hypnobench"):
        shared = load("isruc-1", data="data")
    assert set(parsed) == {"1_1.txt", "1_2.txt"} and "Preparing 4 nights: 75%" in caplog.text
    monkeypatch.setenv("HYPNOBENCH_JOBS", "1")
    monkeypatch.setenv("HYPNOBENCH_CACHE", str(tmp_path / "other"))
    alone = load("isruc-1", data="data")
    assert summary(shared) == summary(alone)
    assert np.array_equal(shared.nights[3].signal, alone.nights[3].signal)


def test_every_bad_file_is_named_also_from_other_processes(tmp_path, in_processes):
    folder = write_folder(tmp_path / "data", nights=3, epochs=3)
    for number in (1, 2):
        (folder / f"sub-00{number}.edf").write_bytes(b"")
    with pytest.raises(InputError, match=r"sub-001.edf is empty.*\n.*sub-002.edf is empty"):
        load(data=folder)


def test_clearing_the_cache_removes_only_what_is_ours(bench, tmp_path, parsed):
    assert json.loads(bench("cache", "--json").out)["bytes"] == 0
    dataset = load(data=write_folder(tmp_path / "data", nights=2, epochs=3))
    ours = sum(file.stat().st_size for file in (tmp_path / "cache").rglob("*.*"))
    others = {tmp_path / "cache" / name for name in ("thesis.npy", "nights/mine.npy")}
    for file in others:
        file.write_text("mine")
    usage = json.loads(bench("cache", "--json").out)
    assert (usage["nights"], usage["bytes"]) == (2, ours)
    assert "removed 2 prepared nights" in bench("cache", "--clear").out
    assert set((tmp_path / "cache").rglob("*.*")) == others
    with pytest.raises(InputError, match="cleared"):
        dataset.nights[0].signal.sum()
    assert load(data=tmp_path / "data").fingerprint == dataset.fingerprint
