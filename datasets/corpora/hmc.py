"""The sleep staging database of the Haaglanden Medisch Centrum, version 1.1."""

from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout
from hypnobench.datasets.loading.mirrors import physionet
from hypnobench.datasets.signals.channels import against_mastoids

NIGHT = r"(?P<night>SN\d{3})"
WITHDRAWN = ("SN014", "SN064", "SN135")

HMC = Corpus(
    name="hmc",
    title="Haaglanden Medisch Centrum: patients of a sleep clinic",
    cohort="hmc",
    citation="Alvarez-Estevez and Rijsman 2021",
    licence="CC BY 4.0",
    homepage="https://physionet.org/content/hmc-sleep-staging/1.1/",
    source=physionet("hmc-sleep-staging/1.1"),
    gigabytes=17,
    layout=Layout(
        signal=rf"{NIGHT}\.edf",
        # Both hold the same stages. Old copies have a dot for the underscore.
        stages=(rf"{NIGHT}[_.]sleepscoring\.edf", rf"{NIGHT}[_.]sleepscoring\.txt"),
        others={rf"({'|'.join(WITHDRAWN)})[^/]*": "withdrawn from version 1.1"},
    ),
    ids=tuple(id for number in range(1, 155) if (id := f"SN{number:03}") not in WITHDRAWN),
    channel="C4-M1",
    channels=against_mastoids("F4", "C3", "C4", "O2"),
    nights=151,
    subjects=151,
    epochs={"all": 137_243},
)
