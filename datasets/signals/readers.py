"""From a file of any format to one of its channels."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.common.clock import Start, without_placeholder
from hypnobench.datasets.common.errors import InputError, blaming
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.common.text import find_table, read_text, words
from hypnobench.datasets.signals import dreem, markers
from hypnobench.datasets.signals.channels import (
    ChannelError,
    Spellings,
    choose,
    doubts,
    microvolts_per,
    suggest,
)
from hypnobench.datasets.signals.edf import Annotation, Channel, Edf, open_edf
from hypnobench.datasets.signals.markers import Pause
from hypnobench.datasets.signals.recording import (
    LEAST_USEFUL_RATE,
    TAKEN_AS_MICROVOLTS,
    Recording,
    about_gaps,
    check_size,
    derived,
)

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
FIF_SUFFIXES = (".fif", ".fif.gz")
MNE_SUFFIXES = (*FIF_SUFFIXES, ".vhdr", ".set")
COMPANIONS = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",), ".hea": (".mat", ".dat")}
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
CONVERT = "Convert a headband's text file to EDF, as docs/datasets.md shows."


class Contents(NamedTuple):
    """What a file offers, whatever its format. `read` takes the index of a label."""

    labels: Sequence[str]
    read: Callable[[int], Recording]
    bad: Sequence[str] = ()
    typed_as_eeg: Sequence[int] = ()
    marks: Sequence[Annotation] = ()
    pauses: Sequence[Pause] = ()


def read_recording(path: Path, channel: str | None, preferred: Sequence[str] = ()) -> Recording:
    """Without a `channel`, the first sound one of `preferred`, or else the only EEG."""
    suffix = path.suffix.lower()
    if suffix in TEXT_SUFFIXES:
        raise InputError(f"{path} is text, and no recording that can be read. {CONVERT}")
    if read_by_mne(path):
        with blaming(path):
            return _chosen(path, _of_raw(open_raw(path), path), channel, preferred)
    if suffix == ".h5":
        with dreem.open_dreem(path) as file:
            return _chosen(path, _of_dreem(file, path), channel, preferred)
    contents = _of_wfdb(path) if suffix == ".hea" else _of_edf(open_edf(path))
    return _chosen(path, contents, channel, preferred)


def read_spelled(path: Path, spellings: Spellings) -> Recording:
    """The first of these channels that the file has."""
    faults = []
    for label, name in spellings.items():
        try:
            recording = read_recording(path, label)
            return replace(recording, channel=name or recording.channel)
        except ChannelError as error:
            faults.append(error)
    raise faults[0]


def read_by_mne(path: Path) -> bool:
    return path.name.lower().endswith(MNE_SUFFIXES)


def open_raw(path: Path) -> Any:
    import mne

    for part in [path, *companions(path)]:
        require_file(part, "a recording")
    with blaming(path):
        return mne.io.read_raw(path, verbose="error")


def fif_annotations(path: Path) -> Any:
    """The annotations of a FIF file that has no channels, or None for any other file."""
    if not path.name.lower().endswith(FIF_SUFFIXES):
        return None
    import mne

    with suppress(InputError), blaming(path):
        mne.io.read_info(path, verbose="error")
        return None
    with suppress(InputError), blaming(path), mne.use_log_level("error"):
        return mne.read_annotations(path)
    return None


def companions(path: Path) -> list[Path]:
    """The files beside a BrainVision, EEGLAB or WFDB header that go with it by name."""
    named = (path.with_suffix(suffix) for suffix in COMPANIONS.get(path.suffix.lower(), ()))
    return [file for file in named if file.exists() or file.is_symlink()]


def files_of(path: Path) -> list[Path]:
    """Every file that holds a part of the recording: some formats keep the samples apart."""
    require_file(path, "a recording")
    parts = map(Path, open_raw(path).filenames) if read_by_mne(path) else companions(path)
    return [path, *parts, *_channel_tables(path)]


def span_of(path: Path) -> tuple[Start, float]:
    """When a recording begins and how long it lasts, without reading its samples."""
    if read_by_mne(path):
        raw = open_raw(path)
        lost = sum(pause.lost for pause in _of_raw(raw, path).pauses)
        return _start_of(raw), float(raw.n_times / raw.info["sfreq"] + lost)
    edf = open_edf(path)
    onsets = edf.record_onsets
    return edf.start(after=onsets[0]), float(np.ptp(onsets)) + edf.record_seconds


def from_raw(raw: Any, channel: str | None, source: str) -> Recording:
    """From an MNE `Raw`."""
    return _chosen(source, _of_raw(raw, source), channel, ())


def _chosen(
    source: Path | str, contents: Contents, channel: str | None, preferred: Sequence[str]
) -> Recording:
    labels, marked = contents.labels, {*contents.bad, *_marked_in_bids(source)}
    bad = [index for index, label in enumerate(labels) if label in marked]
    if channel is None:
        picks = suggest(source, labels, preferred, bad, contents.typed_as_eeg)
    else:
        picks = choose(source, labels, channel)
    recording = derived([contents.read(pick) for pick in picks])
    return replace(
        recording,
        lights=markers.lights_among((mark.onset, mark.text) for mark in contents.marks),
        warnings=recording.warnings + doubts(labels, picks, bad, named=channel is not None),
    ).paused(contents.pauses)


def _channel_tables(path: Path) -> list[Path]:
    """BIDS keeps one beside a recording."""
    table = path.with_name(f"{path.name.rpartition('_')[0]}_channels.tsv")
    return [table] if table.is_file() else []


def _marked_in_bids(source: Path | str) -> list[str]:
    for file in _channel_tables(source) if isinstance(source, Path) else ():
        table = find_table(
            file, read_text(file).split("\n"), lambda title: words(title) == "status"
        )
        if table and {"name", "status"} <= {*(titles := [*map(words, table.titles)])}:
            rows = table.rows([titles.index("name"), titles.index("status")]).to_numpy()
            return [name for name, status in rows if words(status) == "bad"]
    return []


def _of_raw(raw: Any, source: Path | str) -> Contents:
    rate, notes = float(raw.info["sfreq"]), raw.annotations
    check_size(source, raw.n_times, rate)

    def read(pick: int) -> Recording:
        return Recording(
            source=str(source),
            channel=raw.ch_names[pick],
            samples=(raw.get_data([pick], verbose="error")[0] * 1e6).astype(np.float32),
            rate=rate,
            start=_start_of(raw),
            lead=raw.first_time,
        )

    marks = [*map(Annotation, notes.onset - raw.first_time, notes.duration, notes.description)]
    dated = None
    if isinstance(source, Path) and source.suffix.lower() == ".vhdr":
        dated = markers.brainvision_pauses(source, rate)
    pauses = markers.pauses_among(marks, raw.n_times / rate) if dated is None else dated
    eeg = [index for index, kind in enumerate(raw.get_channel_types()) if kind == "eeg"]
    return Contents(raw.ch_names, read, raw.info["bads"], eeg, marks, pauses)


def _start_of(raw: Any) -> Start:
    start = raw.info["meas_date"]
    if start and without_placeholder(start):
        start += timedelta(seconds=raw.first_time)
    return start and without_placeholder(start)


def _of_edf(edf: Edf) -> Contents:
    if not edf.is_recording:
        raise InputError(f"{edf.path} holds annotations and no signal. Give the recording instead.")
    onsets, seconds = edf.record_onsets, edf.records * edf.record_seconds
    marks = [mark._replace(onset=mark.onset - onsets[0]) for mark in edf.annotations()]
    has_gaps = np.ptp(onsets) >= seconds  # and so tells its pauses rightly
    pauses = [] if has_gaps else markers.pauses_among(marks, seconds) + markers.biosemi_pauses(edf)
    labels = [signal.label for signal in edf.signals]
    return Contents(labels, lambda n: _from_edf(edf, edf.signals[n]), marks=marks, pauses=pauses)


def _from_edf(edf: Edf, channel: Channel) -> Recording:
    rate = channel.samples / edf.record_seconds
    onsets = edf.record_onsets - edf.record_onsets[0]
    firsts = np.round(onsets * rate).astype(np.int64)
    check_size(edf.path, int(firsts[-1]) + channel.samples, rate)
    records = edf.physical(channel)
    warnings = edf.warnings + _to_microvolts(records, channel.label, channel.unit)
    if rate < LEAST_USEFUL_RATE:
        warnings.append(f"{channel.label} has only {rate:g} samples a second. Is it EEG?")

    samples, gaps = records.ravel(), []
    # Rounded time stamps jitter by a sample, which is no gap.
    breaks = np.flatnonzero(np.diff(firsts) > channel.samples + 1) + 1
    if len(breaks):
        samples = np.full(firsts[-1] + channel.samples + len(records), np.nan, np.float32)
        for first, part in zip(firsts[[0, *breaks]], np.split(records, breaks), strict=True):
            end = first + part.size
            samples[first:end] = part.ravel()
        samples = samples[:end]
        gaps = [(onsets[index - 1] + edf.record_seconds, onsets[index]) for index in breaks]
        warnings.append(about_gaps([until - since for since, until in gaps]))
    return Recording(
        source=str(edf.path),
        channel=channel.label,
        samples=samples,
        rate=rate,
        start=edf.start(after=edf.record_onsets[0]),
        lead=float(edf.record_onsets[0]),
        gaps=gaps,
        warnings=warnings,
    )


def _of_dreem(file: Any, path: Path) -> Contents:
    signals = dreem.signals_of(file)

    def read(pick: int) -> Recording:
        label, signal = list(signals.items())[pick]
        check_size(path, signal.size, rate := dreem.rate_of(signal))
        samples = np.asarray(signal, np.float32).reshape(len(signal))
        return Recording(source=str(path), channel=label, samples=samples, rate=rate)

    return Contents(list(signals), read)


def _of_wfdb(path: Path) -> Contents:
    require_extra("corpora", "wfdb")
    import wfdb

    name = str(path.absolute().with_suffix(""))
    with blaming(path):
        header = wfdb.rdheader(name)
    check_size(path, header.sig_len or 0, header.fs)

    def read(pick: int) -> Recording:
        require_file(data := path.with_name(header.file_name[pick]), "a whole recording")
        with blaming(data):
            samples = wfdb.rdrecord(name, channels=[pick], return_res=32).p_signal[:, 0]
        label = header.sig_name[pick]
        warnings = _to_microvolts(samples, label, header.units[pick])
        return Recording(
            source=str(path), channel=label, samples=samples, rate=header.fs, warnings=warnings
        )

    return Contents(header.sig_name or [], read)


def _to_microvolts(samples: NDArray[np.float32], label: str, unit: str) -> list[str]:
    """Scales them in place, and gives the warnings."""
    if (scale := microvolts_per(unit)) is None:
        return [f"{label} has the unit {unit!r}, {TAKEN_AS_MICROVOLTS}"]
    if scale != 1:
        samples *= np.float32(scale)
    return []
