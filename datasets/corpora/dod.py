"""The Dreem Open Datasets. Each night has five scorers, and its stages are their consensus."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.consensus import leading_votes, votes_for
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Copy, Layout, named_above, place_of
from hypnobench.datasets.loading.mirrors import Download
from hypnobench.datasets.night import UNSCORED, Stages
from hypnobench.datasets.signals.channels import against_mastoids

NIGHT = r"(?P<night>[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})"
ZENODO = ("https://zenodo.org/records/15900394/files",)
SCORERS = "https://github.com/Dreem-Organization/dreem-learning-evaluation"

# Nights go by the first part of their ids.
WITHOUT_CONSENSUS = "5d8e93a5"
MEMBERS = {
    "h": """
        095d6e40 0d79f4b1 119f9726 14c012bd 18ede714 1da3544e 1fa6c401 25a6b2b0 37d0da97
        3e842aa8 5bf0f969 64959ac4 67fa8e29 769df255 7ab8ff5f 7d778801 844f68ba a25b2296
        a30245e3 a4568951 aa160c78 b5d5785d bb474ab0 d3cadb78 f2a69bdc
    """,
    "o": """
        02fb158a 03341d0d 039ce8ad 0416d51f 100df108 130f3f52 16450f5a 18482adf 2159377e
        22bea84c 2d01dc34 2e865ca9 30e8a05b 32556393 3dd35e7b 40e25dd4 47f45aa2 4b72b905
        4e3c4ac4 52fbe46b 5b94ec8a 5ddbc68c 6a7503ac 6e2aa933 730aba3b 742f1592 79e8a04e
        7f5237b1 83c1394e 90aef91a a0c91989 a35a118e a6254c8a a65a9e69 a79d1f0e aadc9e0c
        ad47bc12 b2d3ccdd b3534fa3 b3706da5 c03e27b0 c11c730f c31a47f9 c8110476 c985916d
        cc3b4b63 cebd3520 d5181c33 e59c45e0 e6b7cbef e72505f1 e8ec8ec4 eb95076c f66bc75e
        fc10ee0b
    """,
}
GROUP_OF = {night: group for group, nights in MEMBERS.items() for night in nights.split()}
# Where the authors cut the scorers' lists further than their rule does.
FIRST_EPOCH = {"5bf0f969": 60, "b5d5785d": 60}
END_EPOCH = {"3e842aa8": 620}


@dataclass(frozen=True, kw_only=True)
class Dod(Corpus):
    group: str

    def folders(self, data: Path | None) -> list[Path]:
        """The scorers come apart, and may lie beside the recordings' folder."""
        if data is None:
            return super().folders(data)
        above = Path(place_of(data)).parent
        return [data, above / "scorers", *sorted(above.glob("dreem-learning-evaluation*/scorers"))]

    def find(self, files: Sequence[Path]) -> Copy:
        """A night's id tells its group. For an id of another release, its folder may."""

        def belongs(file: Path) -> bool:
            start = file.name[:8].lower()
            group = GROUP_OF.get(start) or named_above(file, "dod[-_ ]?([ho])") or self.group
            return group == self.group and start != WITHOUT_CONSENSUS

        return super().find(list(filter(belongs, files)))

    def aligned(self, id: str, scorings: Sequence[Hypnogram], stages: Hypnogram) -> Stages:
        """Keep what all five scored, and check it against the consensus in the recording."""
        scored = [np.flatnonzero(each.stages != UNSCORED) for each in scorings]
        if not all(map(len, scored)):
            raise InputError("One of them scored no epoch.")
        first = max(FIRST_EPOCH.get(id[:8], 0), *(each[0] for each in scored))
        end = min(each[-1] + 1 for each in scored)
        end = min(end, END_EPOCH.get(id[:8], end))
        if end - first != len(stages.stages):
            raise InputError(
                f"They have {max(end - first, 0):,} epochs in common, and {stages.source} has "
                f"{len(stages.stages):,}."
            )
        scorers = np.array([each.stages[first:end] for each in scorings])
        # Whichever four voted, and however ties were settled, the winner is at most one behind.
        votes = votes_for(stages.stages, scorers)
        unlike = (votes < np.maximum(leading_votes(scorers) - 1, 1)) & (stages.stages != UNSCORED)
        if unlike.any():
            raise InputError(
                f"In {unlike.sum():,} epoch(s), no vote of theirs gives the stage that "
                f"{stages.source} has."
            )
        return scorers

    def how_to_get_scorers(self) -> str:
        return f"Put the folder `scorers` of {SCORERS} beside the folder of the recordings."


DOD_H = Dod(
    name="dod-h",
    title="Dreem Open Dataset: healthy adults",
    cohort="dod",
    citation="Guillot et al. 2020",
    licence="MIT",
    homepage="https://zenodo.org/records/15900394",
    source=Download(mirrors=ZENODO, archive="dodh.zip"),
    gigabytes=21.9,
    group="h",
    layout=Layout(
        signal=rf"{NIGHT}\.h5",
        stages=(rf"{NIGHT}\.h5",),
        scorers=tuple(rf"scorer_{scorer}/{NIGHT}\.json" for scorer in range(1, 6)),
        others={rf"{WITHOUT_CONSENSUS}[^/]*": "its scorers have no consensus"},
    ),
    codes="yasa",
    channel="C3-M2",
    channels=against_mastoids("F3", "F4", "C3", "C4", "O1", "O2"),
    nights=25,
    subjects=25,
    epochs={"all": (3037, 1505, 11879, 3514, 4727)},
    folds=25,
)
DOD_O = replace(
    DOD_H,
    name="dod-o",
    title="Dreem Open Dataset: adults with obstructive sleep apnoea",
    source=Download(mirrors=ZENODO, archive="dodo.zip"),
    gigabytes=36.2,
    group="o",
    nights=55,
    subjects=55,
    epochs={"all": (10502, 2860, 26271, 5500, 8103)},
    folds=10,
)
