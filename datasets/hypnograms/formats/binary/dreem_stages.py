"""The scorers' consensus inside one of Dreem's HDF5 recordings."""

from dataclasses import replace

from hypnobench.datasets.hypnograms.events import Events, NoStagesError, check_rows
from hypnobench.datasets.hypnograms.labels import PRESETS, parse_codes
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.hypnograms.parsing.lists import read_array
from hypnobench.datasets.night import EPOCH_SECONDS
from hypnobench.datasets.signals.dreem import MAGIC, open_dreem


def parse(file: LabelFile) -> Events:
    with open_dreem(file.path) as content:
        if "hypnogram" not in content or "signals" not in content:
            raise NoStagesError(f"{file.path} lacks the `hypnogram` or `signals` of Dreem's files.")
        check_rows(file.path, content["hypnogram"].size)
        events = read_array(file.path, content["hypnogram"][()])
    return replace(events, step=EPOCH_SECONDS, codes=parse_codes(PRESETS["yasa"]))


FORMAT = Format(
    name="Dreem HDF5",
    suffixes=(),
    recognises=lambda file: file.magic.startswith(MAGIC) and file.suffix != ".mat",
    parse=parse,
    turn=Turn.BINARY,
)
