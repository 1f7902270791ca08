"""One channel of a recording, in microvolts, from any format."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hypnobench.datasets.common.clock import MOST_DAYS, MOST_SECONDS, Start, without_placeholder
from hypnobench.datasets.common.errors import InputError, blaming
from hypnobench.datasets.common.extras import require_extra
from hypnobench.datasets.common.files import require_file
from hypnobench.datasets.night import Signal, epoch_samples
from hypnobench.datasets.signals import dreem
from hypnobench.datasets.signals.channels import (
    ChannelError,
    Spellings,
    choose,
    microvolts_per,
    reference,
    short,
)
from hypnobench.datasets.signals.edf import Channel, Edf, open_edf
from hypnobench.datasets.signals.quality import cleaned, usual_gain

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
FIF_SUFFIXES = (".fif", ".fif.gz")
MNE_SUFFIXES = (*FIF_SUFFIXES, ".vhdr", ".set")
COMPANIONS = {".vhdr": (".eeg", ".vmrk"), ".set": (".fdt",), ".hea": (".mat", ".dat")}
LEAST_RATE, LEAST_USEFUL_RATE, MOST_RATE = 1, 50, 100_000
MOST_SAMPLES = 2_000_000_000
TAKEN_AS_MICROVOLTS = "which is taken as uV."


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """Samples on an even time axis. `gaps` are the (from, to) seconds when nothing was recorded.

    `lead` is how long after the time in the header the samples begin, as in a cropped file.
    """

    source: str
    channel: str
    samples: NDArray[np.float32]
    rate: float
    start: Start = None
    lead: float = 0
    gaps: list[tuple[float, float]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        _check_size(self.source, len(self.samples), self.rate)

    def rescaled(self) -> Self:
        """With the usual amplitude of EEG, for a signal whose unit means nothing."""
        gain = usual_gain(self.samples, epoch_samples(self.rate))
        warnings = [note for note in self.warnings if not note.endswith(TAKEN_AS_MICROVOLTS)]
        return replace(self, samples=self.samples * np.float32(gain), warnings=warnings)

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def cut(self, onsets: NDArray[np.float64]) -> Signal:
        """The 30 s from each of the rising onsets, mirrored where they pass an end."""
        length = epoch_samples(self.rate)
        firsts = np.round(onsets * self.rate).astype(np.int64)
        before, after = max(-firsts[0], 0), max(firsts[-1] + length - len(self.samples), 0)
        samples = self.samples
        if before or after:
            samples = np.pad(samples, (before, after), "reflect")
        return cleaned(sliding_window_view(samples, length)[firsts + before])


def read_recording(path: Path, channel: str | None) -> Recording:
    if read_by_mne(path):
        with blaming(path):
            return from_raw(open_raw(path), channel, str(path))
    if path.suffix.lower() == ".h5":
        return _from_dreem(path, channel)
    if path.suffix.lower() == ".hea":
        return _from_wfdb(path, channel)
    edf = open_edf(path)
    if not edf.is_recording:
        raise InputError(f"{path} holds annotations and no signal. Give the recording instead.")
    picks = choose(path, [signal.label for signal in edf.signals], channel)
    return _derived([_from_edf(edf, edf.signals[pick]) for pick in picks])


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
    return [path, *(map(Path, open_raw(path).filenames) if read_by_mne(path) else companions(path))]


def seconds_of(path: Path) -> float:
    """How long a recording lasts, without reading its samples."""
    if read_by_mne(path):
        raw = open_raw(path)
        return float(raw.n_times / raw.info["sfreq"])
    edf = open_edf(path)
    return float(np.ptp(edf.record_onsets)) + edf.record_seconds


def from_raw(raw: Any, channel: str | None, source: str) -> Recording:
    """From an MNE `Raw`, which holds volts."""
    rate, kinds = float(raw.info["sfreq"]), raw.get_channel_types()
    _check_size(source, raw.n_times, rate)
    if channel is None and kinds.count("eeg") == 1:
        picks: tuple[int, ...] = (kinds.index("eeg"),)
    else:
        picks = choose(source, raw.ch_names, channel)
    start = raw.info["meas_date"]
    if start and without_placeholder(start):
        start += timedelta(seconds=raw.first_time)
    return _derived(
        [
            Recording(
                source=source,
                channel=raw.ch_names[pick],
                samples=(raw.get_data([pick], verbose="error")[0] * 1e6).astype(np.float32),
                rate=rate,
                start=start and without_placeholder(start),
                lead=raw.first_time,
            )
            for pick in picks
        ]
    )


def _from_edf(edf: Edf, channel: Channel) -> Recording:
    rate = channel.samples / edf.record_seconds
    onsets = edf.record_onsets - edf.record_onsets[0]
    firsts = np.round(onsets * rate).astype(np.int64)
    _check_size(edf.path, int(firsts[-1]) + channel.samples, rate)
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
        lost = sum(until - since for since, until in gaps)
        warnings.append(f"{len(gaps)} gap(s) in the recording, {lost:g} s in all, stay unscored.")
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


def _from_dreem(path: Path, channel: str | None) -> Recording:
    with dreem.open_dreem(path) as file:
        signals, parts = dreem.signals_of(file), []
        for pick in choose(path, list(signals), channel):
            label, signal = list(signals.items())[pick]
            _check_size(path, signal.size, rate := dreem.rate_of(signal))
            samples = np.asarray(signal, np.float32).reshape(len(signal))
            parts.append(Recording(source=str(path), channel=label, samples=samples, rate=rate))
    return _derived(parts)


def _from_wfdb(path: Path, channel: str | None) -> Recording:
    require_extra("corpora", "wfdb")
    import wfdb

    name, parts = str(path.absolute().with_suffix("")), []
    with blaming(path):
        header = wfdb.rdheader(name)
    _check_size(path, header.sig_len or 0, header.fs)
    for pick in choose(path, header.sig_name or [], channel):
        require_file(data := path.with_name(header.file_name[pick]), "a whole recording")
        with blaming(data):
            samples = wfdb.rdrecord(name, channels=[pick], return_res=32).p_signal[:, 0]
        label = header.sig_name[pick]
        warnings = _to_microvolts(samples, label, header.units[pick])
        parts.append(
            Recording(
                source=str(path), channel=label, samples=samples, rate=header.fs, warnings=warnings
            )
        )
    return _derived(parts)


def _to_microvolts(samples: NDArray[np.float32], label: str, unit: str) -> list[str]:
    """Scales them in place, and gives the warnings."""
    if (scale := microvolts_per(unit)) is None:
        return [f"{label} has the unit {unit!r}, {TAKEN_AS_MICROVOLTS}"]
    if scale != 1:
        samples *= np.float32(scale)
    return []


def _derived(channels: list[Recording]) -> Recording:
    """One channel as it is, or the first of two less the second."""
    first, second = channels[0], channels[-1]
    if first is second:
        return replace(first, channel=short(first.channel))
    other = second.samples
    if second.rate != first.rate:
        from scipy.signal import resample_poly

        up, down = Fraction(first.rate / second.rate).limit_denominator(10**6).as_integer_ratio()
        other = resample_poly(other, up, down, padtype="edge").astype(np.float32)
    warnings = list(dict.fromkeys(first.warnings + second.warnings))
    if len({reference(first.channel), reference(second.channel)} - {None}) > 1:
        warnings.append(f"{first.channel} and {second.channel} have different references.")
    length = min(len(first.samples), len(other))
    return replace(
        first,
        channel=f"{short(first.channel)}-{short(second.channel)}",
        samples=first.samples[:length] - other[:length],
        warnings=warnings,
    )


def _check_size(source: object, samples: int, rate: float) -> None:
    if not LEAST_RATE <= rate <= MOST_RATE:
        raise InputError(
            f"{source}: a rate of {rate:g} Hz is outside the limits of {LEAST_RATE} to "
            f"{MOST_RATE:,} Hz. Check the channel and the header."
        )
    if samples > min(MOST_SECONDS * rate, MOST_SAMPLES):
        raise InputError(
            f"{source}: {samples:,} samples at {rate:g} Hz are over the limit of {MOST_DAYS} days "
            f"or {MOST_SAMPLES:,} samples. Split the recording."
        )
