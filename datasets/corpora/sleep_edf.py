"""Sleep-EDF's cassette and telemetry studies, as PhysioNet's sleep-edfx 1.0.0 holds them."""

from dataclasses import replace
from pathlib import Path

from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout, data_home
from hypnobench.datasets.loading.mirrors import physionet

# The last letter of a hypnogram's name is its scorer's, so files pair on what comes before.
NIGHT = r"(?P<night>S[CT][47]\d\d[12])[EFGJ]\w"
ABSENT_SUBJECTS = ("SC439", "SC468", "SC469", "SC478", "SC479", "ST700", "ST703", "ST723")
ABSENT_NIGHTS = ("SC4132", "SC4361", "SC4521")


class SleepEdf(Corpus):
    def folders(self, data: Path | None) -> list[Path]:
        return [data] if data else [data_home(), mne_folder()]


def mne_folder() -> Path:
    """Where MNE keeps the files that its own Sleep-EDF fetcher downloads."""
    from mne import get_config

    root = get_config("PHYSIONET_SLEEP_PATH") or get_config("MNE_DATA") or "~/mne_data"
    return Path(root).expanduser() / "physionet-sleep-data"


def _ids(study: str, last_subject: int) -> tuple[str, ...]:
    nights = (f"{study}{n:02}{night}" for n in range(last_subject + 1) for night in (1, 2))
    return tuple(each for each in nights if not each.startswith(ABSENT_SUBJECTS + ABSENT_NIGHTS))


SLEEP_EDF_18 = SleepEdf(
    name="sleep-edf-18",
    title="Sleep-EDF, the cassette study: healthy adults at home",
    cohort="sleep-edf",
    citation="Kemp et al. 2000",
    licence="ODC-By",
    homepage="https://physionet.org/content/sleep-edfx/1.0.0/",
    source=physionet(
        "sleep-edfx/1.0.0", "1bc88e19e2e921f7851d7cf61e31ceb8f6d670211ca546a323e9db5a77525edf"
    ),
    gigabytes=7.6,
    layout=Layout(signal=rf"{NIGHT}-PSG\.edf", stages=(rf"{NIGHT}-Hypnogram\.edf",)),
    ids=_ids("SC4", 82),
    person="^.{5}",
    channel="Fpz-Cz",
    nights=153,
    subjects=78,
    epochs={30: (65951, 21522, 69132, 13039, 25835)},
    wake=30,
)
SLEEP_EDF_13 = replace(
    SLEEP_EDF_18,
    name="sleep-edf-13",
    title="Sleep-EDF, the first 20 people of the cassette study",
    gigabytes=2.0,
    ids=_ids("SC4", 19),
    nights=39,
    subjects=20,
    epochs={30: (8285, 2804, 17799, 5703, 7717), "all": (72391, 2804, 17799, 5703, 7717)},
    folds=20,
)
SLEEP_EDF_ST = replace(
    SLEEP_EDF_18,
    name="sleep-edf-st",
    title="Sleep-EDF, the telemetry study: a night on temazepam and one on placebo",
    cohort="sleep-edf-st",
    gigabytes=1.1,
    ids=_ids("ST7", 24),
    nights=44,
    subjects=22,
    epochs={},
    wake="all",
)
