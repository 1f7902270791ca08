"""The training set of the PhysioNet/Computing in Cardiology Challenge 2018."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout
from hypnobench.datasets.loading.mirrors import physionet
from hypnobench.datasets.night import EPOCH_SECONDS, UNSCORED
from hypnobench.datasets.signals.channels import against_mastoids

NIGHT = r"(?P<night>tr\d\d-\d{4})"


class Physionet2018(Corpus):
    def read_stages(self, file: Path, hints: Hints) -> Hypnogram:
        """What precedes the first mark is unscored."""
        marked = super().read_stages(file, hints)
        before = np.arange(marked.onsets[0] % EPOCH_SECONDS, marked.onsets[0], EPOCH_SECONDS)
        stages = np.pad(marked.stages, (len(before), 0), constant_values=UNSCORED)
        return replace(marked, onsets=np.r_[before, marked.onsets], stages=stages)


PHYSIONET_2018 = Physionet2018(
    name="physionet-2018",
    title="PhysioNet's challenge of 2018: patients of a sleep clinic",
    cohort="physionet-2018",
    citation="Ghassemi et al. 2018",
    licence="ODC-By",
    homepage="https://physionet.org/content/challenge-2018/1.0.0/",
    source=physionet("challenge-2018/1.0.0"),
    gigabytes=130,
    layout=Layout(
        signal=rf"{NIGHT}\.hea",
        parts=(rf"{NIGHT}\.mat",),
        stages=(rf"{NIGHT}\.arousal",),
        others={
            rf"{NIGHT}-arousal\.mat": "the same stages again, for each sample",
            r"te\d\d-\d{4}\.\w+": "the test set, which has no stages",
        },
    ),
    channel="C3-M2",
    channels=against_mastoids("F3", "F4", "C3", "C4", "O1", "O2"),
    nights=994,
    subjects=994,
    epochs={"all": (157945, 136978, 377870, 102592, 116877)},
    folds=5,
)
