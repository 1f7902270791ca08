"""A folder of a lab's own recordings and hypnograms."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

from hypnobench.datasets.cache import Prepared
from hypnobench.datasets.catalogue import Options
from hypnobench.datasets.corpora import pairing
from hypnobench.datasets.corpora.common import listed, prepare_each
from hypnobench.datasets.corpora.manifest import Entry, find_manifest, read_manifest
from hypnobench.datasets.dataset import Dataset
from hypnobench.datasets.errors import InputError
from hypnobench.datasets.hypnograms.events import NoStagesError
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.labels import Codes, parse_codes
from hypnobench.datasets.hypnograms.reading import parse_hypnogram
from hypnobench.datasets.preparation import prepare
from hypnobench.datasets.signals.channels import canonical

# The tables and notes that studies keep beside their nights.
NOT_HYPNOGRAMS = ("manifest", "participants", "readme", "license", "licence", "changes", "sums")
BIDS_TABLES = ("_channels", "_electrodes", "_scans", "_sessions")


def load(options: Options) -> Dataset:
    if options.data is None:
        raise InputError("--dataset folder needs --data, the folder that holds the recordings.")
    manifest = find_manifest(options.data)
    folder = manifest.parent if manifest else options.data
    recordings = pairing.find_recordings(folder)
    entries = read_manifest(manifest) if manifest else [Entry(file) for file in recordings]
    if not entries:
        raise InputError(
            f"{options.data} has no EDF, BDF, FIF, BrainVision or EEGLAB files. Check --data."
        )
    hypnograms = pairing.find_hypnograms(folder, recordings)
    everything = list(dict.fromkeys([*recordings, *(entry.recording for entry in entries)]))
    unnamed = [entry.recording for entry in entries if entry.hypnogram is None]
    candidates = pairing.pair(everything, hypnograms, wanted=unnamed)
    ids = _ids([entry.recording for entry in entries], folder)
    codes, wake = parse_codes(options.stage_codes), "all" if options.wake is None else options.wake
    used: dict[Entry, Path] = {}

    def subject_of(entry: Entry) -> str | None:
        return entry.subject or pairing.named_subject(_relative(entry.recording, folder))

    def one(entry: Entry) -> Prepared | None:
        files = [entry.hypnogram] if entry.hypnogram else candidates[entry.recording]
        hypnogram = _hypnogram(entry.recording, files, codes, options.stage_column)
        if hypnogram is None:
            return None
        used[entry], id = Path(hypnogram.source), ids[entry.recording]
        channel, subject = entry.channel or options.channel, subject_of(entry) or id
        return prepare(
            entry.recording, hypnogram, id=id, subject=subject, channel=channel, wake=wake
        )

    prepared = prepare_each(entries, one)
    if not prepared:
        raise InputError(
            f"{entries[0].recording} has no hypnogram, nor has any other recording there. Put one "
            f"beside it, like {entries[0].recording.stem}.csv, or name it in a manifest.csv."
        )
    known = {*used.values(), *(file for files in candidates.values() for file in files)}
    unlisted = {pairing.night_name(file): file for file in recordings if file not in ids}
    findings = {
        "No hypnogram, so left out": [entry.recording for entry in entries if entry not in used],
        "Not in the manifest, so left out": [file for file in recordings if file not in ids],
        "Paired with no recording": [
            file
            for file in hypnograms
            if file not in known
            and file != manifest
            and pairing.night_name(file) not in unlisted
            and not file.stem.lower().endswith(NOT_HYPNOGRAMS + BIDS_TABLES)
        ],
        "Paired by name with a recording in another folder": [
            file
            for entry, file in used.items()
            if not entry.hypnogram and file.parent != entry.recording.parent
        ],
    }
    warnings = [
        f"{finding}: {listed([_relative(file, folder) for file in files])}."
        for finding, files in findings.items()
        if files
    ]
    if nameless := [entry for entry in used if subject_of(entry) is None]:
        warnings.append(
            f"Each file counts as a person ({len(nameless)} name no subject). If someone has "
            "several nights, say so in a manifest.csv with the columns recording,subject."
        )
    channels = {canonical(entry.night.channel): entry.night.channel for entry in prepared}
    if len(channels) > 1:
        warnings.append(f"The nights use different channels: {listed(sorted(channels.values()))}.")
    channel = ", ".join(sorted(channels.values()))
    return Dataset.from_prepared(
        prepared, name="folder", channel=channel, wake=wake, warnings=warnings
    )


def _hypnogram(
    recording: Path, files: list[Path], codes: Codes, column: str | None
) -> Hypnogram | None:
    """The stages beside the recording, or else inside it."""
    found, blanks = [], []
    for file in files:
        try:
            found.append(parse_hypnogram(file, codes, column))
        except NoStagesError as error:
            blanks.append(error)
    if not found:
        try:
            return parse_hypnogram(recording, codes)
        except NoStagesError:
            if blanks:
                raise blanks[0] from None
            return None
    for other in found[1:]:
        if not _same(found[0], other):
            raise InputError(
                f"{recording} has two hypnograms that differ: {found[0].source} and "
                f"{other.source}. Remove one, or choose in a manifest.csv."
            )
    return max(found, key=lambda hypnogram: hypnogram.start is not None)


def _same(one: Hypnogram, other: Hypnogram) -> bool:
    return np.array_equal(one.stages, other.stages) and np.allclose(one.onsets, other.onsets)


def _ids(recordings: list[Path], folder: Path) -> dict[Path, str]:
    """A file's stem. Where two share one, their subfolders and then their suffixes are added."""
    ids = {file: file.stem for file in recordings}
    for longer in (lambda path: path.with_suffix(""), lambda path: path):
        counts = Counter(ids.values())
        for file in (file for file in recordings if counts[ids[file]] > 1):
            ids[file] = "_".join(longer(_relative(file, folder)).parts)
    return ids


def _relative(file: Path, folder: Path) -> Path:
    return Path(os.path.relpath(file, folder))
