import io
import json
from datetime import UTC, datetime

import pytest
from filelock import FileLock

from hypnobench import benchmark

from support.stored import store_run


@pytest.fixture
def runs(tmp_path):
    made = {
        "outdated": store_run(tmp_path, "a", code="old", created=datetime(2020, 1, 1, tzinfo=UTC)),
        "finished": store_run(tmp_path, "a"),
        "unfinished": store_run(tmp_path, "b", finished=2, changes={"lr": 0.5}),
        "failed": store_run(tmp_path / "deeper", "c", finished=1),
    }
    (made["failed"] / "fold-01.failed.txt").write_text("It ran out of memory.\n\nTraceback")
    return made


def test_each_run_is_listed_with_its_state_size_and_changes(bench, runs, tmp_path):
    listed = json.loads(bench("runs", "--results", tmp_path, "--json").out)
    assert {run["state"]: run["path"] for run in listed} == {k: str(v) for k, v in runs.items()}
    assert listed[1]["bytes"] == sum(file.stat().st_size for file in runs["finished"].iterdir())
    text = bench("runs", "--results", tmp_path).out
    assert all(words in text for words in ("lr=0.5", "2/8", "It ran out of memory."))


@pytest.mark.parametrize(("answer", "removes"), [("y\n", True), ("n\n", False), ("", False)])
def test_removing_asks_first(bench, runs, tmp_path, monkeypatch, answer, removes):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    outcome = bench("runs", "--results", tmp_path, "--remove", "failed", "--remove", "outdated")
    assert "Remove 2 run(s)" in outcome.err
    assert outcome.code == (0 if removes else 1)
    left = {state for state, path in runs.items() if path.exists()}
    assert left == ({"finished", "unfinished"} if removes else set(runs))


def test_a_run_is_named_by_its_id_its_name_or_its_path(runs, tmp_path):
    named = [runs["outdated"].name[-10:], runs["finished"].name, runs["failed"]]
    assert len(benchmark.remove_runs(named, tmp_path)) == 3
    assert benchmark.list_runs(tmp_path)["state"].tolist() == ["unfinished"]


def test_nothing_is_removed_if_one_name_is_no_run_or_is_running(bench, runs, tmp_path):
    remove = ["runs", "--results", tmp_path, "--yes", "--remove", "failed"]
    assert "no such run" in bench(*remove, tmp_path / "deeper").err
    with FileLock(runs["unfinished"] / "fold-02.lock"):
        assert "is being trained" in bench(*remove, runs["unfinished"]).err
    assert all(path.exists() for path in runs.values())
