"""The CAP Sleep Database. Its nights come from several recorders, with montages of their own."""

from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout
from hypnobench.datasets.loading.mirrors import physionet
from hypnobench.datasets.signals.channels import Spellings, against_mastoids

GROUPS = {"n": 16, "brux": 2, "ins": 9, "narco": 5, "nfle": 40, "plm": 10, "rbd": 22, "sdb": 4}
NIGHT = rf"(?P<night>({'|'.join(GROUPS)})\d\d?)"


class Cap(Corpus):
    def spellings(self, channel: str | None) -> Spellings:
        """By default, a night without the right side's central channel gives the left side's."""
        fallback = {} if channel else super().spellings("C3-A2")
        return {**super().spellings(channel), **fallback}


CAP = Cap(
    name="cap",
    title="CAP Sleep Database: healthy adults and seven disorders",
    cohort="cap",
    citation="Terzano et al. 2001",
    licence="ODC-By",
    homepage="https://physionet.org/content/capslpdb/1.0.0/",
    source=physionet("capslpdb/1.0.0"),
    gigabytes=40,
    layout=Layout(signal=rf"{NIGHT}\.edf", stages=(rf"{NIGHT}\.txt",)),
    ids=tuple(f"{group}{n}" for group, count in GROUPS.items() for n in range(1, count + 1)),
    codes="1S3=N3",  # a slip in n12
    channel="C4-A1",
    channels=against_mastoids("C3", "C4", mastoid="A"),
    # U-Time's authors found no central channel in these, or headers at odds with the files.
    flawed=("brux1", "nfle6", "nfle25", "nfle27", "nfle33", "n12", "n16"),
    nights=108,
    subjects=108,
    folds=5,
)
