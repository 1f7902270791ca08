"""The sleep apnoea database of St Vincent's University Hospital and University College Dublin."""

from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout
from hypnobench.datasets.loading.mirrors import physionet
from hypnobench.datasets.signals.channels import against_mastoids

NIGHT = r"(?P<night>ucddb\d{3})"

UCD = Corpus(
    name="ucd",
    title="University College Dublin: adults with suspected sleep apnoea",
    cohort="ucd",
    citation="St Vincent's University Hospital and University College Dublin, on PhysioNet",
    licence="ODC-By",
    homepage="https://physionet.org/content/ucddb/1.0.0/",
    source=physionet(
        "ucddb/1.0.0", "c844fb0eb8bc35936d7a5b07cecab895e29d9a2c93dac3a23465e799e00385a1"
    ),
    gigabytes=1,
    layout=Layout(
        signal=rf"{NIGHT}\.(rec|edf)",
        stages=(rf"{NIGHT}_stage\.txt",),
        others={
            rf"{NIGHT}_lifecard\.edf": "a Holter ECG",
            rf"{NIGHT}_respevt\.txt": "respiratory events, with no stages",
        },
    ),
    ids=tuple(f"ucddb{number:03}" for number in range(2, 29) if number not in (4, 16)),
    codes="ucd",
    channel="C3-A2",
    channels=against_mastoids("C3", "C4", mastoid="A"),
    calibrated=False,
    nights=25,
    subjects=25,
    epochs={"all": (4707, 3403, 6985, 2663, 3016)},
    folds=25,
)
