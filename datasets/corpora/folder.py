"""A folder of a lab's own recordings and hypnograms."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from hypnobench.datasets.common.clock import DAY
from hypnobench.datasets.common.errors import InputError, listed
from hypnobench.datasets.common.files import unfetched
from hypnobench.datasets.dataset import Dataset, FileUse, Wake
from hypnobench.datasets.hypnograms import formats
from hypnobench.datasets.hypnograms.hints import Hints
from hypnobench.datasets.hypnograms.reading import parse_hypnogram
from hypnobench.datasets.loading.finding import NightFiles
from hypnobench.datasets.loading.folders import pairing
from hypnobench.datasets.loading.folders.candidates import choose
from hypnobench.datasets.loading.folders.corrections import is_corrected
from hypnobench.datasets.loading.folders.manifest import Entry, find_manifest, read_manifest
from hypnobench.datasets.loading.folders.people import People
from hypnobench.datasets.loading.gathering import gather
from hypnobench.datasets.loading.inventory import Inventory
from hypnobench.datasets.loading.job import Job, Outcome
from hypnobench.datasets.loading.listing import files_in, find_recordings
from hypnobench.datasets.loading.names import is_prediction, night_name
from hypnobench.datasets.loading.options import Options
from hypnobench.datasets.loading.parts import Series, series_among
from hypnobench.datasets.loading.preparation import WIDENED
from hypnobench.datasets.night import EPOCH_SECONDS
from hypnobench.datasets.signals.channels import canonical
from hypnobench.datasets.signals.readers import span_of

# The tables and notes that studies keep beside their nights.
NOT_HYPNOGRAMS = ("participants", "readme", "license", "licence", "changes", "sums")
BIDS_TABLES = ("_channels", "_electrodes", "_scans", "_sessions")


def load(options: Options) -> Dataset:
    if options.data is None:
        raise InputError("--dataset folder needs --data, the folder that holds the recordings.")
    hints = Hints.of(options.stage_codes, options.stage_column, options.label_seconds)
    folder, wake = Folder(options.data), "all" if options.wake is None else options.wake

    folder.read(hints, options.channel, wake)
    prepared = [outcome.prepared for outcome in folder.used.values() if outcome.prepared]
    if not prepared:
        raise folder.without_stages()
    warnings = list(folder.warnings())
    channels = sorted({canonical(n.channel): n.channel for n, _ in prepared}.values())
    if len(channels) > 1:
        warnings.append(f"The nights use different channels: {listed(channels)}.")
    return Dataset.from_prepared(
        prepared,
        name="folder",
        channel=", ".join(channels),
        wake=wake,
        warnings=warnings,
        missing=tuple(folder.ids[file] for file in folder.absent),
        subjects_assumed=any(folder.subjects[entry] is None for entry in folder.used),
        files=folder.files(),
    )


class Folder:
    """The files that are there, and which of them go together."""

    def __init__(self, data: Path) -> None:
        manifest = find_manifest(data)
        self.path = manifest.parent if manifest else data
        self.inventory, self.people = Inventory(self.path), People(self.path)
        self.recordings = find_recordings(self.path)
        entries = read_manifest(manifest) if manifest else list(map(Entry, self.recordings))
        if not entries:
            raise InputError(
                f"{data} has no EDF, BDF, FIF, BrainVision or EEGLAB recording. "
                "If it holds a corpus of `bench datasets`, name that with --dataset."
            )
        if manifest:
            self.inventory.use(manifest, "the manifest")
        named = [entry.recording for entry in entries]
        self.ids = _ids(named, self.inventory)
        # People fetch a few nights of a large dataset, and mean those.
        self.absent = {file: cause for file in named if (cause := unfetched(file))}
        self.entries = [entry for entry in entries if entry.recording not in self.absent]

        self.suffixes = (*formats.suffixes(general=False), *formats.suffixes(general=True))
        files = list(files_in(self.path))
        taken = {manifest, *self.recordings}
        self.hypnograms = [
            file
            for file in files
            if file.name.lower().endswith(self.suffixes)
            and not (file in taken or is_prediction(file))
        ]
        recordings = list(dict.fromkeys(self.recordings + named))
        wanted = [entry.recording for entry in entries if entry.hypnogram is None]
        self.named = pairing.pair(recordings, self.hypnograms, wanted)
        self.related = pairing.relate(recordings, self.hypnograms)
        corrected = [file for file in files if is_corrected(file)]
        self.corrected = pairing.pair(recordings, corrected, wanted)
        self.subjects = {
            entry: entry.subject
            or self.people.subject_of(Path(self.inventory.name(entry.recording)))
            for entry in self.entries
        }
        self.used: dict[Entry, Outcome] = {}

    def read(self, hints: Hints, channel: str | None, wake: Wake) -> None:
        wholes = self.wholes(hints)
        jobs = [self.job(e, hints, channel, wake, wholes.get(e.recording)) for e in self.entries]
        outcomes = zip(self.entries, gather(jobs, self.inventory), strict=True)
        self.used = {entry: outcome for entry, outcome in outcomes if outcome.prepared}

    def wholes(self, hints: Hints) -> dict[Path, Series]:
        """Recordings that share a hypnogram are the parts of a night, or views of the same time."""
        sharing = defaultdict(list)
        wholes: dict[Path, Series] = {}
        for entry in self.entries:
            sharing[entry.hypnogram].append(entry.recording)
        for hypnogram, files in sharing.items():
            if hypnogram is None or len(files) == 1:
                continue
            parts = {f: whole for whole in series_among(files, DAY / 2) for f in whole.files}
            stages = parse_hypnogram(hypnogram, hints)
            lengths = [span_of(file)[1] for file in files]
            of_all = stages.start is None and stages.end > (max(lengths) + sum(lengths)) / 2
            if of_all and len(parts) < len(files):
                raise InputError(
                    f"{hypnogram} is longer than any of {listed([f.name for f in files])}, whose "
                    "start times do not follow each other. Give each part its own hypnogram."
                )
            wholes |= parts
        return wholes

    def job(
        self, entry: Entry, hints: Hints, channel: str | None, wake: Wake, whole: Series | None
    ) -> Job:
        recording, id = entry.recording, self.ids[entry.recording]
        if entry.hypnogram:
            files = NightFiles(recording, (entry.hypnogram,))
        else:
            related = self.related[recording] or self.corrected[recording]
            files = NightFiles(recording, tuple(self.named[recording]), related=tuple(related))
        return Job(
            dataset="folder",
            read_labels=choose,
            folder=self.path,
            files=files,
            id=id,
            subject=self.subjects[entry] or id,
            hints=hints,
            channel=entry.channel or channel,
            wake=wake,
            whole=whole,
        )

    def files(self) -> tuple[FileUse, ...]:
        for table in (table for table, persons in self.people.tables.items() if persons):
            self.inventory.use(table, "who is who")
        return self.inventory.files(self.reason)

    def reason(self, file: Path) -> str:
        """Why a file that was never opened is passed over."""
        if is_prediction(file):
            return "written by hypnobench, and not corrected since"
        if file in self.related:
            return "a recording that is not in the manifest"
        if file.name.lower().endswith(self.suffixes):
            return "its name fits no recording that is used"
        return "no format of recordings or labels has this ending"

    def without_stages(self) -> InputError:
        if not self.entries:
            file, cause = next(iter(self.absent.items()))
            return InputError(f"{file} is {cause}.")
        first = self.entries[0].recording
        others = [
            f" {use.path} is passed over: {use.note}."
            for use in self.files()
            if use.path != self.inventory.name(first)
            and night_name(Path(use.path)) == night_name(first)
        ]
        return InputError(
            f"{first} has no hypnogram, nor has any other recording there. "
            f"Put one beside it, like {first.stem}.csv, or name it in a manifest.csv."
            + "".join(others[:1])
        )

    def warnings(self) -> Iterator[str]:
        sources = {entry: Path(outcome.labels) for entry, outcome in self.used.items()}
        unlisted = [file for file in self.recordings if file not in self.ids]
        left_out = set(map(night_name, [*unlisted, *self.absent]))
        paired = set().union(*self.named.values(), *self.related.values())
        by_name = {entry: file for entry, file in sources.items() if not entry.hypnogram}
        findings = {
            "No hypnogram, so left out": [e.recording for e in self.entries if e not in sources],
            "Not in the manifest, so left out": unlisted,
            "Paired with no recording": [
                file
                for file in filter(_may_be_labels, self.hypnograms)
                if not (file in paired or self.inventory.is_used(file))
                and night_name(file) not in left_out
            ],
            "Paired by name with a recording in another folder": [
                file for entry, file in by_name.items() if file.parent != entry.recording.parent
            ],
            "Paired with a recording of a similar name": [
                file for entry, file in by_name.items() if file in self.related[entry.recording]
            ],
            "Used for several recordings": [
                f for f, n in Counter(by_name.values()).items() if n > 1
            ],
            "A model's stages with corrections, which flatter that model in any test": [
                file for entry, file in by_name.items() if file in self.corrected[entry.recording]
            ],
            "The parts of one night, which need one subject in a manifest.csv": [
                file
                for series in series_among(e.recording for e in sources if not self.subjects[e])
                for file in series.files
            ],
            WIDENED: [sources[e] for e in sources if self.used[e].epoch_seconds != EPOCH_SECONDS],
        }
        for cause in dict.fromkeys(self.absent.values()):
            files = [file for file in self.absent if self.absent[file] == cause]
            findings[f"Left out, as each is {cause}"] = files
        for finding, files in findings.items():
            if files:
                yield f"{finding}: {listed(list(map(self.inventory.name, files)))}."
        if nameless := sum(self.subjects[entry] is None for entry in sources):
            yield (
                f"Each file counts as a person ({nameless} with no subject named). If someone has "
                "several nights, say so in a manifest.csv with the columns recording,subject."
            )


def _may_be_labels(file: Path) -> bool:
    return file.suffix.lower() in formats.suffixes(general=False) - {".fif"} and not (
        file.stem.lower().endswith(NOT_HYPNOGRAMS + BIDS_TABLES)
    )


def _ids(recordings: list[Path], inventory: Inventory) -> dict[Path, str]:
    """A file's stem. Where two share one, their subfolders and then their suffixes are added."""
    ids = {file: file.stem for file in recordings}
    for longer in (lambda path: path.with_suffix(""), lambda path: path):
        counts = Counter(ids.values())
        for file in (file for file in recordings if counts[ids[file]] > 1):
            ids[file] = "_".join(longer(Path(inventory.name(file))).parts)
    return ids
