"""The Bitbrain Open Access Sleep dataset, version 1.1.0. What it calls a participant is a night."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.common.text import read_text
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout, NightFiles, place_of
from hypnobench.datasets.loading.folders.people import read_participants
from hypnobench.datasets.loading.inventory import Inventory
from hypnobench.datasets.loading.mirrors import Download
from hypnobench.datasets.loading.options import Options

NIGHT = r"(?P<night>sub-\d+)_task-Sleep_acq-"
HUMAN_COLUMNS = ("stage_hum", "majority")  # the second in version 1.0.0


class Boas(Corpus):
    def __call__(self, options: Options) -> Dataset:
        """The headband has files of its own, over the same span as the stages of the PSG."""
        if not (options.channel or "").upper().startswith("HB"):
            return super().__call__(options)
        layout = Layout(signal=rf"{NIGHT}headband_eeg\.edf", stages=self.layout.stages)
        return Corpus.__call__(replace(self, layout=layout, source=None), options)

    def subjects_of(self, nights: Mapping[str, NightFiles], inventory: Inventory) -> dict[str, str]:
        [(signal, *_), *_] = nights.values()
        tables = (folder / "participants.tsv" for folder in Path(place_of(signal)).parents[:3])
        table = next((each for each in tables if each.exists() or each.is_symlink()), None)
        persons = read_participants(table) if table else {}
        for id in (id for id in nights if id not in persons):
            raise InputError(
                f"{table or inventory.folder} does not say whose night {id} is, and some people "
                "have several. Put BOAS's participants.tsv, with its column pid, above the nights."
            )
        assert table is not None
        inventory.use(table, "who is who")
        return {id: persons[id] for id in nights}

    def read_stages(self, file: Path, hints: Hints) -> Hypnogram:
        """Another column holds a network's stages, and must never stand in."""
        require_file(file, "a hypnogram file")
        text = read_text(file).lower()
        for column in (column for column in HUMAN_COLUMNS if column in text):
            hypnogram = super().read_stages(file, replace(hints, column=column))
            uses = hypnogram.account.columns if hypnogram.account else {}
            if any(title.lower() == column and use == "the stages" for title, use in uses.items()):
                return hypnogram
        raise InputError(f"{file} has no column stage_hum, the scorers' stages. Copy it again.")


BOAS = Boas(
    name="boas",
    title="Bitbrain Open Access Sleep: adults, with a headband beside the PSG",
    cohort="boas",
    citation="López-Larraz et al., OpenNeuro ds005555",
    licence="CC0",
    homepage="https://openneuro.org/datasets/ds005555",
    source=Download(
        mirrors=("https://s3.amazonaws.com/openneuro.org/ds005555",),
        checksums=Path(__file__).with_suffix(".csv"),
    ),
    gigabytes=22.5,
    layout=Layout(
        signal=rf"{NIGHT}psg_eeg\.edf",
        stages=(rf"{NIGHT}psg_events\.tsv",),
        others={
            rf"{NIGHT}headband_eeg\.edf": "the headband, which --channel HB_1 or HB_2 reads",
            rf"{NIGHT}headband_events\.tsv": "a network's stages, not the scorers'",
        },
    ),
    ids=tuple(f"sub-{number}" for number in range(1, 129)),
    codes="boas",
    channel="C4-M1",
    channels={f"{each}-M1": (f"PSG_{each}",) for each in ("F3", "F4", "C3", "C4", "O1", "O2")},
    nights=128,
    subjects=100,
    epochs={"all": (19137, 4462, 72181, 5225, 18754)},
)
