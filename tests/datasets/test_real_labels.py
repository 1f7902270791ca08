"""The real label files of the further corpora, with generated signals of the real lengths."""

import csv
import json
import shutil
from datetime import datetime

import edfio
import numpy as np
import pytest

from hypnobench.benchmark.stats.scorers import dreem_model, dreem_scorers
from hypnobench.datasets import STAGES, inspect, load, read_hypnogram
from hypnobench.datasets.hypnograms.consensus import consensus

from support import layouts

RATE = 1  # which keeps the files small
AWAKE = np.zeros(1, int)


def copied(real_data, name, tmp_path):
    """A copy of the corpus's real files, and the facts of each night."""
    for file in (real_data / "corpora" / name).rglob("*.*"):
        (copy := tmp_path / file.relative_to(real_data / "corpora" / name)).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copyfile(file, copy)
    table = tmp_path / "nights.csv"
    return list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []


def counts(dataset):
    return {row["night"]: [row[s] for s in STAGES] for row in inspect(dataset).to_dict("records")}


def listed(rows, key="night"):
    return {row[key]: [int(row[stage]) for stage in STAGES] for row in rows}


def check(bench, name, folder, subjects, epochs, unscored):
    facts = json.loads(bench("inspect", "--dataset", name, "--data", folder, "--json").out)
    assert (facts["subjects"], facts["epochs"], facts["unscored"]) == (subjects, epochs, unscored)
    assert facts["missing"] == []
    found = facts | facts["stages"]
    assert facts["published"] == {
        key: found[key] for key in ("subjects", "nights", "epochs", *STAGES)
    }


def test_ucd(bench, real_data, tmp_path):
    rows = copied(real_data, "ucd", tmp_path)
    for row in rows:
        layouts.write_ucd_signal(
            tmp_path / f"{row['night']}.rec", AWAKE, RATE, int(row["signal_seconds"])
        )
    check(bench, "ucd", tmp_path, 25, 20_774, 15)
    assert counts(load("ucd", data=tmp_path)) == listed(rows)


def test_boas(bench, real_data, tmp_path):
    rows = copied(real_data, "boas", tmp_path)
    for row in rows:
        path = tmp_path / "{night}/eeg/{night}_task-Sleep_acq-psg_eeg.edf".format(**row)
        layouts.write_boas_signal(path, AWAKE, RATE, int(row["seconds"]))
    check(bench, "boas", tmp_path, 100, 119_759, 336)
    dataset, pids = load("boas", data=tmp_path), {row["night"]: row["pid"] for row in rows}
    assert counts(dataset) == listed(rows)
    assert len({(night.subject, pids[night.id]) for night in dataset.nights}) == 100


@pytest.mark.parametrize(
    ("group", "sizes", "scorers_f1", "model_f1"),
    [("h", (25, 24_662, 3), 86.8, 89.9), ("o", (55, 53_236, 0), 85.0, 88.3)],
)
def test_dod(bench, real_data, tmp_path, group, sizes, scorers_f1, model_f1):
    """Both groups lie in one folder, with the night that has no consensus."""
    rows = copied(real_data, "dod", tmp_path)
    for row in rows:
        files = sorted(tmp_path.glob(f"scorers/*/*/{row['record']}.json"))
        scorers = np.array([json.loads(file.read_text()) for file in files])
        stages = consensus(scorers[:, int(row["first"]) : int(row["end"])]).stages
        layouts.write_dreem(tmp_path / f"h5/{row['record']}.h5", stages, RATE)
    layouts.write_dreem(tmp_path / "h5/5d8e93a5-d26a-436d-bc2c-e9527dc92cbf.h5", AWAKE, RATE)
    check(bench, f"dod-{group}", tmp_path, *sizes)

    dataset = load(f"dod-{group}", data=tmp_path)
    assert counts(dataset) == listed([r for r in rows if r["cohort"][-1] == group], "record")
    scorers = [night.scorers for night in dataset.nights]
    results = tmp_path / f"results/dod{group}/base_models/SimpleNet"
    predicted = [
        np.array(json.loads((results / f"{n.id}.json").read_text())) for n in dataset.nights
    ]
    assert round(100 * dreem_scorers(scorers)["f1"], 1) == scorers_f1
    assert round(100 * dreem_model(scorers, predicted)["f1"], 1) == model_f1


def start_of(file):
    edf = edfio.read_edf(file)
    day, month, year = map(int, file.read_bytes()[168:176].split(b"."))
    date = datetime(year + (1900 if year >= 85 else 2000), month, day)
    return datetime.combine(date, edf.starttime)


def test_telemetry(real_data, tmp_path):
    rows = copied(real_data, "sleep-edf-st", tmp_path)
    for row in rows:
        [source] = (real_data / "sleep-edf/hypnograms").glob(f"{row['night'][:7]}*")
        shutil.copyfile(source, tmp_path / source.name)
        seconds = (int(row["signal_bytes"]) - 1536) // 820
        path = tmp_path / f"{row['night']}-PSG.edf"
        layouts.write_telemetry_signal(path, AWAKE, RATE, seconds, start=start_of(source))
    dataset = load("sleep-edf-st", data=tmp_path)
    found, expected = (np.array(list(each.values())) for each in (counts(dataset), listed(rows)))
    # The last epoch of ST7072 ends after its signal.
    assert np.abs(expected - found).sum(axis=1).tolist() == [0] * 11 + [1]
    assert [night.onset for night in dataset.nights] == [int(row["first_onset"]) for row in rows]
    assert len({night.subject for night in dataset.nights}) == 6


def test_hmc(real_data, tmp_path):
    copied(real_data, "hmc", tmp_path)
    start = start_of(tmp_path / "SN001_sleepscoring.edf")
    layouts.write_hmc_signal(
        tmp_path / "SN001.edf", AWAKE, RATE, seconds=854 * 30 + 20, start=start
    )
    assert counts(load("hmc", data=tmp_path)) == {"SN001": [151, 109, 430, 23, 141]}


def test_physionet_2018(real_data, tmp_path):
    copied(real_data, "physionet2018", tmp_path)
    samples = np.memmap(tmp_path / "tr03-0005.mat", "<i2", "w+", 24, (5_147_000, 13))
    samples[72_000:72_003, 2] = [7, -8, 9]
    samples.flush()
    dataset = load("physionet-2018", data=tmp_path)
    assert counts(dataset) == {"tr03-0005": [367, 58, 267, 72, 81]}
    [night] = dataset.nights
    assert night.stages[:13].tolist() == [-1] * 12 + [0]
    assert (night.rate, night.signal[12, :4].tolist()) == (200, [7, -8, 9, 0])
    headless = read_hypnogram(tmp_path / "tr03-0029.arousal")
    assert (headless.onsets[[0, -1]] * 200).tolist() == [108_000, 4_710_000]
