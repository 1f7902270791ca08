"""Generated corpora in the layouts of the real ones. The signals are made up.

python tests/support/corpora.py sleep-edf-13 FOLDER     (or sleep-edf-18, mass-ss1 to mass-ss5)
python tests/support/corpora.py folder FOLDER --nights 390 --epochs 1085

They have the real sizes. With HYPNOBENCH_TEST_DATA set, Sleep-EDF gets its real hypnograms.
"""

import argparse
import csv
import os
import shutil
from datetime import datetime
from functools import cache
from itertools import groupby
from pathlib import Path

import edfio
import numpy as np

from hypnobench.datasets import STAGES, simulate_night
from hypnobench.datasets.catalogue import corpus_named

START = datetime(1989, 4, 24, 22, 30)
NAMES = [f"Sleep stage {name}" for name in "W123R?"]
STAGE_OF = {name: stage for stage, name in enumerate(NAMES[:5])} | {"Sleep stage 4": 3}
MICROVOLTS_PER_STEP = 0.05
PEOPLE = 8


def write_edf(path, channels, *, start=START, record_seconds=30, unit="uV", onsets=None):
    """`channels` maps labels to microvolts as (records, samples). `onsets` make it EDF+D."""
    scale = {"V": 1e-6, "mV": 1e-3}.get(unit, 1) * MICROVOLTS_PER_STEP
    labels = list(channels)
    blocks = [
        np.clip(np.rint(np.asarray(values) / MICROVOLTS_PER_STEP), -30000, 30000).astype("<i2")
        for values in channels.values()
    ]
    if onsets is not None:
        stamps = b"".join(f"+{onset}\x14\x14".encode().ljust(32, b"\0") for onset in onsets)
        labels.append("EDF Annotations")
        blocks.append(np.frombuffer(stamps, "<i2").reshape(len(onsets), -1))
    count = len(labels)
    fields = [
        (8, [0]),
        (80, ["X X X X"]),
        (80, [f"Startdate {start:%d-%b-%Y} X X X".upper() if start else "Startdate X X X X"]),
        (16, [f"{start:%d.%m.%y%H.%M.%S}" if start else "01.01.8500.00.00"]),
        (8, [256 * (count + 1)]),
        (44, ["" if onsets is None else "EDF+D"]),
        (8, [len(blocks[0]), record_seconds]),
        (4, [count]),
        (16, labels),
        (80, [""] * count),
        (8, [unit] * count),
        *((8, [f"{end:g}"] * count) for end in (-30000 * scale, 30000 * scale, -30000, 30000)),
        (80, [""] * count),
        (8, [block.shape[1] for block in blocks]),
        (32, [""] * count),
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        for width, values in fields:
            file.writelines(str(value).encode("latin-1").ljust(width) for value in values)
        np.hstack(blocks).tofile(file)
    return path


def write_annotations(path, rows, *, start=START):
    """`rows` are (onset, duration, text)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(
        [],
        annotations=[edfio.EdfAnnotation(*row) for row in rows],
        recording=edfio.Recording(startdate=start and start.date()),
        starttime=start and start.time(),
    ).write(path)
    return path


def write_csv(path, stages, *, first=0):
    rows = (f"{first + 30 * epoch},30,{(*STAGES, '?')[s]}\n" for epoch, s in enumerate(stages))
    path.write_text("onset,duration,stage\n" + "".join(rows))
    return path


def runs(stages):
    onset = 0
    for stage, group in groupby(stages):
        duration = 30 * len(list(group))
        yield onset, duration, NAMES[stage]
        onset += duration


@cache
def _simulated(person, rate):
    return simulate_night(seed=person, epochs=720, rate=rate)


def plausible_stages(epochs, seed):
    return np.resize(np.roll(_simulated(seed % PEOPLE, 100).stages, -seed % 7), epochs)


def plausible_eeg(stages, rate, seed):
    """Epochs of a simulated person, drawn by stage, each shifted and scaled in its own way."""
    random, night = np.random.default_rng(seed), _simulated(seed % PEOPLE, rate)
    picks = random.integers(len(night.stages), size=len(stages))
    for stage in range(5):
        where = np.flatnonzero(stages == stage)
        picks[where] = random.choice(np.flatnonzero(night.stages == stage), len(where))
    signal = night.signal[picks] * random.lognormal(0, 0.1, (len(stages), 1)).astype(np.float32)
    for epoch in signal:
        epoch[:] = np.roll(epoch, random.integers(len(epoch)))
    return signal


def tones(stages, rate, *, first=0.0, epoch_seconds=30, seconds=None):
    """A sine that tells the stage by its pitch, from `first` seconds on."""
    seconds = seconds or first + len(stages) * epoch_seconds
    time = np.arange(round(seconds * rate)) / rate
    epochs = np.clip((time - first) // epoch_seconds, 0, len(stages) - 1).astype(int)
    return 40 * np.sin(2 * np.pi * pitch(np.asarray(stages)[epochs]) * time)


def pitch(stages):
    return np.array([20, 6, 13, 2, 10, 30])[stages]


def write_sleep_edf_night(folder, name, stages, *, rate=100, start=START, seed=0):
    """Seven channels, in records of 30 s. One real night has records of 60 s, and so has ours."""
    seconds = 60 if name == "SC4362F0" else 30
    eeg = plausible_eeg(stages, rate, seed).reshape(-1, seconds * rate)
    slow = np.zeros((len(eeg), seconds), np.float32)
    channels = {"EEG Fpz-Cz": eeg, "EEG Pz-Oz": -0.7 * eeg, "EOG horizontal": eeg[::-1]}
    channels |= dict.fromkeys(["Resp oro-nasal", "EMG submental", "Temp rectal"], slow)
    channels["Event marker"] = slow
    return write_edf(folder / f"{name}-PSG.edf", channels, start=start, record_seconds=seconds)


def write_sleep_edf(folder, name="sleep-edf-13", *, real=None, nights=None, epochs=2720, rate=100):
    """`real` is the folder of test data: its hypnograms are used, and its signals' lengths."""
    folder /= "sleep-cassette"
    folder.mkdir(parents=True, exist_ok=True)
    for night in corpus_named(name).ids[:nights]:
        seed = int(night[3:5]) + PEOPLE * 20 * int(night[5])  # the same person on both nights
        if real:
            stem, start, stages = _real_night(real / "sleep-edf", night, folder)
        else:
            stem, start, stages = f"{night}E0", START, np.zeros(epochs, int)
            asleep = stages[epochs * 3 // 10 : epochs * 2 // 3]
            asleep[:] = plausible_stages(len(asleep), seed)
            rows = [*runs(stages), (30 * epochs, 6900, NAMES[-1])]
            write_annotations(folder / f"{night}E{'CHJ'[seed % 3]}-Hypnogram.edf", rows)
        write_sleep_edf_night(folder, stem, stages, rate=rate, start=start, seed=seed)
    return folder.parent


def _real_night(real, night, folder):
    with (real / "nights.csv").open() as file:
        [row] = (row for row in csv.DictReader(file) if row["night"].startswith(night))
    [source] = (real / "hypnograms").glob(f"{night}*")
    hypnogram = edfio.read_edf(shutil.copyfile(source, folder / source.name))
    stages = np.full(int(row["signal_epochs"]), -1)
    for onset, duration, text in hypnogram.annotations:
        stages[int(onset) // 30 : int(onset + duration) // 30] = STAGE_OF.get(text, -1)
    return row["night"], datetime.combine(hypnogram.startdate, hypnogram.starttime), stages


def write_mass(folder, subset=3, *, nights=None, epochs=957, rate=256, telltale=False):
    """Nights in every naming. `rate` may be a multiple of 0.5.

    A `telltale` night has shuffled stages, which only the right derivation and onsets give away:
    each electrode alone carries a louder tone of another stage.
    """
    corpus = corpus_named(f"mass-ss{subset}")
    length = 30 if subset in (1, 3) else 20
    numbers = [int(id[-4:]) for id in corpus.likely_ids]
    for number in numbers[: nights or corpus.nights]:
        random = np.random.default_rng([subset, number])
        first = round(random.uniform(1, 30), 3)
        seconds = 2 * (epochs * length // 2 + 20)
        if telltale:
            stages = random.permutation(np.arange(epochs) % 5)
            eeg = tones(stages, rate, first=first, epoch_seconds=length, seconds=seconds)
        else:
            stages = plausible_stages(epochs, number)
            eeg = plausible_eeg(stages, rate, number)[:, : round(length * rate)].ravel()
            eeg = np.resize(np.r_[eeg[: round(first * rate)], eeg], round(seconds * rate))
        decoy = random.integers(5, size=epochs)
        shared = {"first": first, "epoch_seconds": length, "seconds": seconds}
        eye = 3 * tones(decoy, rate, **shared)
        reference = "LER" if number % 2 else "CLE"
        electrodes = ["C3", "C4", "O1", "O2"] + ["F4"] * (subset != 4)
        channels = {f"EEG {name}-{reference}": eye for name in electrodes}
        channels[f"EEG {corpus.channel[:2]}-{reference}"] = eeg + eye
        faster = telltale and number % 3 == 0
        channels["EOG Left Horiz"] = 3 * tones(decoy, 2 * rate, **shared) if faster else eye
        stem = f"01-0{subset}-{number:04}" + " _"[number % 2]
        records = {label: values.reshape(seconds // 2, -1) for label, values in channels.items()}
        write_edf(folder / f"SS{subset}" / f"{stem}PSG.edf", records, record_seconds=2)

        onsets = np.round(
            first + length * np.arange(epochs) + random.uniform(-1e-3, 1e-3, epochs), 4
        )
        rows = [(onset, length, NAMES[s]) for onset, s in zip(onsets.tolist(), stages, strict=True)]
        rows.append((first + 41.3, 3.2, '<Event channel="EEG C3" groupName="MicroArousal"/>'))
        ending = ["Base.edf", "Annotations.edf", "Base.saf", "saf.txt"][number % 4]
        path = folder / "annotations" / f"{stem}{ending}"
        write_annotations(path.with_name(f"{stem}Spindles_E1.edf"), [(50, 1, "spindle")])
        if ending.endswith(".edf"):
            write_annotations(path, rows)
        else:
            path.write_text("".join("+{}\x15{}\x14{}\x14\0".format(*row) for row in rows))
    return folder


def write_folder(folder, *, nights, epochs, rate=100):
    for night in range(nights):
        stages = plausible_stages(epochs, night)
        channels = {"EEG C4-M1": plausible_eeg(stages, rate, night)}
        write_csv(write_edf(folder / f"sub-{night:03}.edf", channels).with_suffix(".csv"), stages)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    names = ["sleep-edf-13", "sleep-edf-18", *(f"mass-ss{n}" for n in range(1, 6)), "folder"]
    parser.add_argument("name", choices=names)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--nights", type=int)
    parser.add_argument("--epochs", type=int)
    sizes = {key: value for key, value in vars(parser.parse_args()).items() if value}
    name, folder = sizes.pop("name"), sizes.pop("folder")
    if name == "folder":
        write_folder(folder, **{"nights": 39, "epochs": 1085} | sizes)
    elif name.startswith("mass"):
        write_mass(folder, int(name[-1]), **sizes)
    else:
        real = os.environ.get("HYPNOBENCH_TEST_DATA")
        write_sleep_edf(folder, name, real=real and Path(real), **sizes)


def about_files(warnings):
    """Without those that tones earn for being no EEG."""
    return [warning for warning in warnings if "hold no EEG" not in warning]


def assert_stages(night, stages):
    """The labels are these, and each lies on the signal that tells it."""
    assert night.stages.tolist() == list(stages)
    heard = np.abs(np.fft.rfft(night.signal)).argmax(axis=1) / 30
    assert np.allclose(heard[night.stages >= 0], pitch(night.stages[night.stages >= 0]))
