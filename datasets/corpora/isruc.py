"""ISRUC-Sleep. Its three subgroups number their files alike, so only folders tell them apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Copy, Layout, named_above
from hypnobench.datasets.night import Stages
from hypnobench.datasets.signals.channels import against_mastoids

# Like subgroupIII, Subgroup_3 or ISRUC-S3.
SUBGROUP = r"(?:(?:isruc.*|sub.?)group|isruc(?:.?sleep)?[-_ ]?s?g?)[-_ ]?(i{1,3}|[123])"
MOST_EPOCHS_APART = 30  # many papers drop a night's last 30


@dataclass(frozen=True, kw_only=True)
class Isruc(Corpus):
    subgroup: int

    def find(self, files: Sequence[Path]) -> Copy:
        """The folders that are named for the subgroup, or else those that are named for none."""
        named = {file: named_above(file, SUBGROUP) for file in files}
        own = (str(self.subgroup), "i" * self.subgroup)
        copy = super().find([file for file in files if named[file] in own])
        if copy.nights:
            return copy
        unnamed = [file for file in files if named[file] is None]
        copy = self.layout.find(unnamed, ids=())
        strays = [each.signal for id, each in copy.nights.items() if id not in self.ids]
        for file in [*strays, *copy.twice]:
            raise InputError(
                f"{file} does not fit in with the other nights of {self.name}, and may be of "
                "another subgroup. Give one subgroup's folder with --data, or name the folders "
                "subgroupI, subgroupII and subgroupIII."
            )
        return copy

    def aligned(self, id: str, scorings: Sequence[Hypnogram], stages: Hypnogram) -> Stages:
        """Both lists begin with the signal, so a small difference in length is at the end."""
        first, second = (len(each.stages) for each in scorings)
        if abs(first - second) > MOST_EPOCHS_APART:
            raise InputError(f"One scored {first:,} epochs, and the other {second:,}.")
        return super().aligned(id, scorings, stages)


def _layout(night: str, id: str) -> Layout:
    return Layout(
        signal=rf"{night}\.(rec|edf)",
        stages=(rf"{night}_1\.txt",),
        scorers=(rf"{night}_1\.txt", rf"{night}_2\.txt"),
        others={r"\d+_[12]\.xlsx": "the same stages as in a .txt file, with typing errors"},
        id=id,
    )


ISRUC_1 = Isruc(
    name="isruc-1",
    title="ISRUC-Sleep, subgroup 1: patients",
    cohort="isruc-1",
    citation="Khalighi et al. 2016",
    licence="free for research; none is stated",
    homepage="http://dataset.isr.uc.pt/ISRUC_Sleep/",
    subgroup=1,
    layout=_layout(r"(?P<person>\d{1,3})", "isruc1-{person:0>3}"),
    ids=tuple(f"isruc1-{person:03}" for person in range(1, 101)),
    person=r"isruc\d-\d+",
    codes="0=W,1=N1,2=N2,3=N3,5=REM",
    channel="C3-A2",
    channels=against_mastoids("F3", "F4", "C3", "C4", "O1", "O2", mastoid="A"),
    nights=100,
    subjects=100,
    epochs={"all": (20979, 11513, 28287, 17480, 11928)},
)
ISRUC_2 = replace(
    ISRUC_1,
    name="isruc-2",
    title="ISRUC-Sleep, subgroup 2: two nights of each patient",
    cohort="isruc-2",
    subgroup=2,
    layout=_layout(
        r"(?P<person>\d{1,3})/(?P<night>[12])/(?P=night)", "isruc2-{person:0>3}-{night}"
    ),
    ids=tuple(f"isruc2-{person:03}-{night}" for person in range(1, 9) for night in (1, 2)),
    nights=16,
    subjects=8,
    epochs={},
    folds=8,
)
ISRUC_3 = replace(
    ISRUC_1,
    name="isruc-3",
    title="ISRUC-Sleep, subgroup 3: healthy adults",
    cohort="isruc-3",
    subgroup=3,
    layout=replace(ISRUC_1.layout, id="isruc3-{person:0>3}"),
    ids=tuple(f"isruc3-{person:03}" for person in range(1, 11)),
    nights=10,
    subjects=10,
    epochs={"all": (1817, 1248, 2678, 2035, 1111)},
)
