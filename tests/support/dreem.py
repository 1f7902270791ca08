"""Dreem's two corpora with their real stages, and signals that are made up."""

import json
import shutil

import numpy as np
import pandas as pd

from hypnobench.datasets.hypnograms.consensus import consensus

from support import layouts


def write_dod(real_data, group, folder):
    """`group` is "h" or "o". Gives the consensus of each night."""
    dod, stages = real_data / "corpora/dod", {}
    shutil.copytree(dod / "scorers", folder / "scorers", copy_function=shutil.copyfile)
    for night in pd.read_csv(dod / "nights.csv").itertuples():
        if files := sorted(dod.glob(f"scorers/dod{group}/*/{night.record}.json")):
            scorers = np.array([json.loads(file.read_text()) for file in files])
            stages[night.record] = consensus(scorers[:, night.first : night.end]).stages
            layouts.write_dreem(folder / f"{night.record}.h5", stages[night.record], 1)
    return stages
