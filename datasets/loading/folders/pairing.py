"""Which label files may belong to which recording, by their names and places."""

from collections import defaultdict
from pathlib import Path

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.loading.names import entities, loose_name, night_name

Pairs = dict[Path, list[Path]]
# In BIDS these tell files of one night apart, not one night from another.
VIEWS = ("acq-", "desc-", "recording-", "split-")


def pair(recordings: list[Path], hypnograms: list[Path], wanted: list[Path]) -> Pairs:
    """Each hypnogram goes to the recording of its name whose path is most like its own."""
    namesakes = defaultdict(list)
    for recording in recordings:
        namesakes[night_name(recording)].append(recording)
    pairs: Pairs = {recording: [] for recording in wanted}
    for hypnogram in hypnograms:
        closest = _closest(namesakes[night_name(hypnogram)], hypnogram)
        if not any(each in pairs for each in closest):
            continue
        if len(closest) > 1 and closest[0].parent == hypnogram.parent:
            raise InputError(
                f"{hypnogram} fits both {closest[0].name} and {closest[1].name}. "
                "Remove one, or pair them in a manifest.csv."
            )
        if len(closest) == 1:
            pairs[closest[0]].append(hypnogram)
    # One in another folder may be another person's, whose recording is missing.
    return {
        recording: [file for file in files if file.parent == recording.parent] or files
        for recording, files in pairs.items()
    }


def relate(recordings: list[Path], hypnograms: list[Path]) -> Pairs:
    """Hypnograms that have no recording's name, but are named after one as some corpus does it."""
    neighbours, owned = defaultdict(list), defaultdict(list)
    for recording in recordings:
        neighbours[recording.parent].append(recording)
        owned[recording.parent, night_name(recording)].append(recording)
    pairs: Pairs = {recording: [] for recording in recordings}
    events = defaultdict(list)
    for file in hypnograms:
        if (file.parent, night_name(file)) in owned:
            continue
        if file.stem.lower().endswith("_events") and entities(file):
            events[file.parent].append(file)
            continue
        name = loose_name(file)
        owners = owned.get((file.parent, name), []) if name else neighbours[file.parent]
        if len(owners) == 1:
            pairs[owners[0]].append(file)
    for recording in recordings:
        pairs[recording] += _bids_events(recording, events)
    return pairs


def _bids_events(recording: Path, events: Pairs) -> list[Path]:
    """The nearest file that the recording inherits, and those of another view of its night."""
    own = entities(recording)
    inherited = [
        file
        for folder in recording.parents
        for file in sorted(events[folder], key=lambda file: -len(entities(file)))
        if entities(file) <= own
    ]
    views = [
        file
        for file in events[recording.parent]
        if file not in inherited and _night(entities(file)) == _night(own)
    ]
    return inherited[:1] + views


def _night(parts: set[str]) -> set[str]:
    return {part for part in parts if not part.startswith(VIEWS)}


def _closest(recordings: list[Path], hypnogram: Path) -> list[Path]:
    def likeness(recording: Path) -> tuple[bool, int, bool]:
        shared = len(set(recording.parent.parts) & set(hypnogram.parent.parts))
        return recording.parent == hypnogram.parent, shared, recording.stem == hypnogram.stem

    most = max(map(likeness, recordings), default=None)
    return [recording for recording in recordings if likeness(recording) == most]
