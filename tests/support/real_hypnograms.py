"""The real hypnograms that the wide simulator's bouts are counted from."""

import csv
import json

import edfio
import numpy as np

from hypnobench.datasets.hypnograms.consensus import consensus

DEVELOPMENT = ("SC4001", "ucddb018", "ucddb022")  # whose signals the simulator was tried on
SLEEP_EDF = {"W": 0, "1": 1, "2": 2, "3": 3, "4": 3, "R": 4}
UCD = {0: 0, 1: 4, 2: 1, 3: 2, 4: 3, 5: 3}


def real_hypnograms(data):
    def files(pattern):
        return [
            file for file in sorted(data.glob(pattern)) if not file.name.startswith(DEVELOPMENT)
        ]

    for file in files("sleep-edf/hypnograms/*.edf"):
        bouts = edfio.read_edf(file).annotations
        stages = [SLEEP_EDF.get(bout.text.removeprefix("Sleep stage "), -1) for bout in bouts]
        yield np.repeat(stages, [int(bout.duration // 30) for bout in bouts])
    for file in files("corpora/ucd/*_stage.txt"):
        yield np.array([UCD.get(int(code), -1) for code in file.read_text().split()])
    for file in files("corpora/boas/*/eeg/*psg_events.tsv"):
        rows = csv.DictReader(file.read_text().splitlines(), delimiter="\t")
        codes = np.array([int(row["stage_hum"]) for row in rows])
        yield np.where(codes > 4, -1, codes)
    dod = data / "corpora/dod"
    for row in csv.DictReader((dod / "nights.csv").read_text().splitlines()):
        scorers = sorted(dod.glob(f"scorers/*/*/{row['record']}.json"))
        stages = np.array([json.loads(file.read_text()) for file in scorers])
        yield consensus(stages[:, int(row["first"]) : int(row["end"])]).stages
