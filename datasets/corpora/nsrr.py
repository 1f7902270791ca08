"""The cohorts of the National Sleep Research Resource, which share one layout."""

from collections.abc import Mapping
from pathlib import Path

from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout, place_of
from hypnobench.datasets.signals.channels import against_mastoids

STAGE_FOLDERS = ("annotations-events-nsrr", "annotations-events-profusion")
Channels = Mapping[str, tuple[str, ...]]

# Most cohorts store each electrode against a common reference, and a derivation is subtracted.
EARS = against_mastoids("C4", "C3", "F3", "F4", "O1", "O2", mastoid="A")
MASTOIDS = against_mastoids("C4", "C3", "F3", "F4", "O1", "O2")
SHHS_EEG = {"C4-A1": ("EEG",), "C3-A2": ("EEG(sec)", "EEG2", "EEG 2", "EEG sec")}
MESA_EEG = {"C4-M1": ("EEG3",), "Fz-Cz": ("EEG1",), "Cz-Oz": ("EEG2",)}
TITLES = {
    "shhs": "Sleep Heart Health Study",
    "mesa": "Multi-Ethnic Study of Atherosclerosis",
    "mros": "Osteoporotic Fractures in Men Study",
    "cfs": "Cleveland Family Study",
    "ccshs": "Cleveland Children's Sleep and Health Study",
    "sof": "Study of Osteoporotic Fractures",
    "chat": "Childhood Adenotonsillectomy Trial",
    "abc": "Apnea, Bariatric surgery and CPAP study",
    "homepap": "Home Positive Airway Pressure study",
}
NOTES = {"cfs": ("CFS holds families, and relatives may fall into different folds.",)}


class Nsrr(Corpus):
    def folders(self, data: Path | None) -> list[Path]:
        """Below `edfs` are only signals. Their stages are at the same place in its neighbours."""
        folders = super().folders(data)
        for path in (Path(place_of(folders[0])), folders[0].resolve()):
            for edfs in (each for each in (path, *path.parents[:2]) if each.name == "edfs"):
                below = path.relative_to(edfs)
                return folders + [edfs.with_name(name) / below for name in STAGE_FOLDERS]
        return folders


def _cohort(name: str, files: str, nights: int, channels: Channels) -> Nsrr:
    """A file's name is `files` and then the person. The first of `channels` is the default."""
    cohort, _, visit = name.partition("-")
    night = rf"(?P<night>{files}-[a-z]*\d+)"
    return Nsrr(
        name=name,
        title=f"{TITLES[cohort]}, visit {visit}" if visit else TITLES[cohort],
        cohort=cohort,
        citation="Zhang et al. 2018, and the study's own paper as its page asks",
        licence="by agreement",
        homepage=f"https://sleepdata.org/datasets/{cohort}",
        apply=True,
        layout=Layout(
            signal=rf"{night}\.edf", stages=(rf"{night}-nsrr\.xml", rf"{night}-profusion\.xml")
        ),
        person="[^-]+$",
        channel=next(iter(channels)),
        channels=channels,
        notes=NOTES.get(cohort, ()),
        nights=nights,
        subjects=None,
    )


SHHS_1 = _cohort("shhs-1", "shhs1", 5793, SHHS_EEG)
SHHS_2 = _cohort("shhs-2", "shhs2", 2651, SHHS_EEG)
MESA = _cohort("mesa", "mesa-sleep", 2054, MESA_EEG)
MROS = _cohort("mros", "mros-visit[12]", 3914, MASTOIDS)
CFS = _cohort("cfs", "cfs-visit5", 730, MASTOIDS)
CCSHS = _cohort("ccshs", "ccshs-trec", 515, EARS)
SOF = _cohort("sof", "sof-visit-8", 453, EARS)
CHAT = _cohort("chat", "chat(-baseline|-followup|-nonrandomized)+", 1637, MASTOIDS)
ABC = _cohort("abc", "abc-(baseline|month09|month18)", 132, MASTOIDS)
HOMEPAP = _cohort("homepap", "homepap-lab-(full|split)", 238, MASTOIDS)
