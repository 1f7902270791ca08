"""The work on one night, of a corpus or of a folder: from its files to the cache."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hypnobench.datasets.cache import Prepared, cached, stamp
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.files import unfetched
from hypnobench.datasets.dataset import Wake
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.loading.finding import NightFiles
from hypnobench.datasets.loading.inventory import Inventory
from hypnobench.datasets.loading.parts import Series
from hypnobench.datasets.loading.preparation import labelled
from hypnobench.datasets.night import EPOCH_SECONDS, Stages
from hypnobench.datasets.signals.channels import Spellings
from hypnobench.datasets.signals.readers import files_of, read_recording, read_spelled


class Labels(NamedTuple):
    """`scorers` has a row like the hypnogram's stages for each of the `scorings`."""

    hypnogram: Hypnogram
    scorings: Sequence[Hypnogram] = ()
    scorers: Stages | None = None
    note: str = ""


class Outcome(NamedTuple):
    """A night, with the file and the length of its labels. Without one, `note` may say why."""

    prepared: Prepared | None = None
    labels: str = ""
    epoch_seconds: int = EPOCH_SECONDS
    note: str = ""


@dataclass(frozen=True, kw_only=True, slots=True)
class Job:
    """Its fields, as JSON, tell it from any other job. `dataset` stands for `read_labels`."""

    dataset: str
    read_labels: Callable[["Job", Inventory], Labels | None] = field(compare=False)
    folder: Path
    files: NightFiles
    id: str
    subject: str
    hints: Hints
    channel: str | Spellings | None
    wake: Wake
    whole: Series | None = None
    """The night that the recording is a part of, if its hypnogram is that of the whole."""
    calibrated: bool = True
    excused: tuple[type[InputError], ...] = ()
    """The faults for which the night is left out. Any other refuses the dataset."""

    def run(self, inventory: Inventory) -> Outcome:
        """Prepare the night, and tell the inventory what became of the files."""
        if cause := unfetched(self.files.signal):
            return self._left_out(f"{self.files.signal} is {cause}.", inventory)
        try:
            if (labels := self.read_labels(self, inventory)) is None:
                return Outcome()
            prepared = cached(self._key(labels), partial(self._prepare, labels))
        except self.excused as error:
            return self._left_out(str(error), inventory)
        hypnogram = labels.hypnogram
        for number, each in enumerate(labels.scorings, 1):
            inventory.use(Path(each.source), f"scorer {number} of {self.id}", each.account)
        inventory.use_night(self.id, self.files.signal, hypnogram)
        for file in self.files.scorers:
            inventory.pass_over(file, "the scorers of its night are not used: see the warnings")
        for file in self.files.stages:
            inventory.pass_over(file, "the stages of its night are taken from another file")
        return Outcome(prepared, hypnogram.source, hypnogram.epoch_seconds, labels.note)

    def _prepare(self, labels: Labels) -> Prepared:
        if isinstance(self.channel, Mapping):
            recording = read_spelled(self.files.signal, self.channel)
        else:
            recording = read_recording(self.files.signal, self.channel)
        recording = recording if self.calibrated else recording.rescaled()
        hypnogram, scorers = labels.hypnogram, labels.scorers
        return labelled(recording, hypnogram, self.id, self.subject, self.wake, scorers)

    def _key(self, labels: Labels) -> list[object]:
        """The hypnogram is keyed by what it says, so its sidecars and codes cannot be missed."""
        hypnogram = labels.hypnogram
        timing = [hypnogram.epoch_seconds, hypnogram.timing, str(hypnogram.start)]
        return [
            [stamp(file) for file in files_of(self.files.signal)],
            Path(hypnogram.source).name,
            hashlib.sha256(hypnogram.stages.tobytes() + hypnogram.onsets.tobytes()).hexdigest(),
            [*timing, hypnogram.from_header, hypnogram.open_ended],
            hypnogram.warnings,
            *(self.id, self.subject, self.channel, self.wake),
            None if labels.scorers is None else labels.scorers.tolist(),
            self.calibrated,
        ]

    def _left_out(self, cause: str, inventory: Inventory) -> Outcome:
        signal = self.files.signal
        inventory.pass_over(signal, cause.removeprefix(f"{signal} ").rstrip("."))
        return Outcome(note=cause)
