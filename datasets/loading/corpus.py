"""A corpus is a set of facts. This is how any such set becomes a dataset.

To add one, copy corpora/hmc.py and name it in catalogue.py. A quirk that no fact covers overrides
one of the methods below `__call__`.
"""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hypnobench.datasets.common.errors import InputError, listed
from hypnobench.datasets.dataset import MOST_FOLDS, Dataset, Wake
from hypnobench.datasets.hypnograms.events import NoStagesError
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.labels import parse_codes
from hypnobench.datasets.hypnograms.reading import parse_hypnogram
from hypnobench.datasets.loading.finding import Copy, Layout, NightFiles, data_home
from hypnobench.datasets.loading.gathering import gather
from hypnobench.datasets.loading.inventory import Inventory
from hypnobench.datasets.loading.job import Job, Labels, Outcome
from hypnobench.datasets.loading.listing import files_in
from hypnobench.datasets.loading.mirrors import Download
from hypnobench.datasets.loading.options import Options
from hypnobench.datasets.loading.preparation import WIDENED
from hypnobench.datasets.night import EPOCH_SECONDS, STAGES, Night, Stages
from hypnobench.datasets.signals.channels import ChannelError, Spellings, spellings_of


@dataclass(frozen=True, kw_only=True)
class Corpus:
    name: str
    title: str
    cohort: str  # the population that its subject ids belong to, and the folder of its download
    citation: str
    licence: str
    homepage: str
    source: Download | None = None  # for `bench download`
    apply: bool = False  # whether each user has to apply for it at the homepage
    gigabytes: float | None = None  # of what `bench download` fetches

    layout: Layout
    ids: tuple[str, ...] = ()  # of all its nights, where they are known
    person: str = ".+"  # the part of a night's id that is its subject
    codes: str | None = None  # as for --stage-codes
    channel: str  # the default
    channels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # labels in the files
    calibrated: bool = True  # whether its signals are in the unit that they state
    flawed: tuple[str, ...] = ()  # nights that are left out if they cannot be read
    notes: tuple[str, ...] = ()  # what every user should be warned of

    nights: int
    subjects: int | None
    epochs: Mapping[Wake, tuple[int, ...] | int] = field(default_factory=dict)  # W to REM, or all
    folds: int = MOST_FOLDS
    wake: Wake = "all"

    def __call__(self, options: Options) -> Dataset:
        options.refuse(self.name, "stage_column", "label_seconds")
        if self.codes is None:
            options.refuse(self.name, "stage_codes")
        wake = self.wake if options.wake is None else options.wake
        folders = self.folders(options.data)
        copy = self.find([file for each in folders if each.exists() for file in files_in(each)])
        if not copy.nights:
            raise self._not_found(copy, folders[0], options.data)

        own = [] if options.data else [data_home() / self.cohort]
        inventory = Inventory(next(filter(Path.exists, own + folders)))
        subjects = self.subjects_of(copy.nights, inventory)
        codes = {**parse_codes(self.codes), **parse_codes(options.stage_codes)}
        hints, channel = Hints(codes=codes, seconds=EPOCH_SECONDS), self.spellings(options.channel)
        jobs = [
            Job(
                dataset=self.name,
                read_labels=self._read_labels,
                folder=inventory.folder,
                files=files,
                id=id,
                subject=subjects[id],
                hints=hints,
                channel=channel,
                wake=wake,
                calibrated=self.calibrated,
                excused=(InputError if id in self.flawed else ChannelError,),
            )
            for id, files in copy.nights.items()
        ]
        outcomes = dict(zip(copy.nights, gather(jobs, inventory), strict=True))
        prepared = [each.prepared for each in outcomes.values() if each.prepared]
        if not prepared:
            raise InputError(next(iter(outcomes.values())).note)

        nights = [each.night for each in prepared]
        usable = [id for id, each in outcomes.items() if each.prepared or id in self.flawed]
        named, more = self.missing(usable, sorted({*outcomes, *copy.unpaired} - {*usable}))
        warnings = [*self.notes, *self._warnings(copy, outcomes, nights)]
        if named or more:
            warnings.insert(0, self._incomplete(named, more, copy, options.data))
        for file in copy.twice:
            inventory.pass_over(file, "another copy of a recording")
        other = f"no part of a whole night of {self.name}"
        return Dataset.from_prepared(
            prepared,
            name=self.name,
            cohort=self.cohort,
            channel=self.channel_of(nights),
            wake=wake,
            default_wake=self.wake,
            folds=min(self.folds, len({night.subject for night in nights})),
            missing=(*named, f"{more:,} more night(s)") if more else tuple(named),
            warnings=warnings,
            published=self.published(wake),
            files=inventory.files(lambda file: self.layout.reason(file) or other),
        )

    def folders(self, data: Path | None) -> list[Path]:
        """Where its files are looked for, at any depth."""
        return [data or data_home()]

    def find(self, files: Sequence[Path]) -> Copy:
        return self.layout.find(files, self.ids)

    def needs(self, name: str) -> bool:
        """Whether a file of that path on a mirror is worth fetching."""
        patterns = (self.layout.signal, *self.layout.parts, self.layout.stages[0])
        return any(self.layout.matches([Path("/", name)], patterns, self.ids))

    def subjects_of(self, nights: Mapping[str, NightFiles], inventory: Inventory) -> dict[str, str]:
        return {id: re.findall(self.person, id)[0] for id in nights}

    def spellings(self, channel: str | None) -> Spellings:
        return spellings_of(channel or self.channel, self.channels)

    def channel_of(self, nights: Sequence[Night]) -> str:
        return ", ".join(sorted({night.channel for night in nights}))

    def read_stages(self, file: Path, hints: Hints) -> Hypnogram:
        return parse_hypnogram(file, hints)

    def aligned(self, id: str, scorings: Sequence[Hypnogram], stages: Hypnogram) -> Stages:
        """The scorers' stages for each of the night's epochs. An InputError leaves them out."""
        return np.array([each.at(stages.onsets + EPOCH_SECONDS / 2) for each in scorings])

    def missing(self, present: Sequence[str], broken: Sequence[str]) -> tuple[list[str], int]:
        """The ids of the nights that a copy lacks, and how many more it lacks of unknown id."""
        if self.ids:
            return [id for id in self.ids if id not in present], 0
        return list(broken), max(self.nights - len(present) - len(broken), 0)

    def published(self, wake: Wake) -> dict[str, int]:
        counts = {"subjects": self.subjects} if self.subjects else {}
        counts["nights"] = self.nights
        if isinstance(epochs := self.epochs.get(wake), tuple):
            return counts | {"epochs": sum(epochs), **dict(zip(STAGES, epochs, strict=True))}
        return counts | ({"epochs": epochs} if epochs else {})

    def how_to_get(self, data: Path | None = None) -> str:
        if self.source:
            return f"Get it ({self.gigabytes:g} GB) with: {self._command(data)}"
        step = "apply for it at" if self.apply else "fetch and unpack it from"
        return (
            f"{self.name} cannot be downloaded here: {step} {self.homepage}, "
            "then give its folder with --data."
        )

    def how_to_get_scorers(self) -> str:
        return "Put the file of every scorer beside the recording."

    def _read_labels(self, job: Job, inventory: Inventory) -> Labels:
        hypnogram = self._first_stages(job.files.stages, job.hints)
        if not job.files.scorers:
            return Labels(hypnogram)
        try:
            scorings = [self.read_stages(file, job.hints) for file in job.files.scorers]
            scorers = self.aligned(job.id, scorings, hypnogram)
        except InputError as error:
            return Labels(hypnogram, note=f"The scorers of {job.id} are not used. {error}")
        others = [each for each in scorings if each.source != hypnogram.source]
        note = " ".join(warning for each in others for warning in each.warnings)
        return Labels(hypnogram, scorings, scorers, note)

    def _first_stages(self, files: Sequence[Path], hints: Hints) -> Hypnogram:
        for file in files[:-1]:
            with suppress(NoStagesError):
                return self.read_stages(file, hints)
        return self.read_stages(files[-1], hints)

    def _command(self, data: Path | None) -> str:
        return f"bench download {self.name}" + (f" --data {shlex.quote(str(data))}" if data else "")

    def _incomplete(self, named: Sequence[str], more: int, copy: Copy, data: Path | None) -> str:
        count = len(named) + more
        note = f"{self.name} is incomplete: {count:,} of {self.nights:,} nights are missing"
        others = ", among others" if more else ""
        note += f" ({listed(named)}{others})." if named else "."
        if self.source and len(copy.nights) < self.nights:
            note += f" Run: {self._command(data)}"
        return note

    def _not_found(self, copy: Copy, folder: Path, data: Path | None) -> InputError:
        found = f"No night of {self.name} is in {folder}."
        if copy.unpaired:
            [file, *_], *_ = copy.unpaired.values()
            found += f" A night needs its signal and its stages, and {file.name} has no partner."
        return InputError(f"{found} {self.how_to_get(data)}")

    def _warnings(
        self, copy: Copy, outcomes: Mapping[str, Outcome], nights: Sequence[Night]
    ) -> Iterator[str]:
        if unpaired := [file.name for files in copy.unpaired.values() for file in files]:
            yield f"Unpaired, and left out: {listed(unpaired)}."
        if copy.twice:
            ids = sorted({*copy.twice.values()})
            yield f"There more than once, and the first copy is used: {listed(ids)}."
        if left_out := [id for id, each in outcomes.items() if not each.prepared]:
            yield f"Left out: {listed(left_out)}. {outcomes[left_out[0]].note}"
        if any(each.epoch_seconds != EPOCH_SECONDS for each in outcomes.values()):
            yield f"{WIDENED}."
        if ", " in (channels := self.channel_of(nights)):
            yield f"The nights use different channels: {channels}."
        alone = [night.id for night in nights if not copy.nights[night.id].scorers]
        if self.layout.scorers and alone:
            yield (
                f"{len(alone):,} night(s) lack a scorer's file, which only the scorers' own "
                f"agreement needs ({listed(alone)}). {self.how_to_get_scorers()}"
            )
        yield from (each.note for each in outcomes.values() if each.prepared and each.note)
