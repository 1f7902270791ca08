"""One row of labels in a NumPy `.npy` file."""

import numpy as np

from hypnobench.datasets.common.errors import blaming
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.hypnograms.parsing.lists import read_array


def parse(file: LabelFile) -> Events:
    with blaming(file.path):
        return read_array(file.path, np.load(file.path, mmap_mode="r", allow_pickle=False))


FORMAT = Format(
    name="NumPy array",
    suffixes=(".npy",),
    recognises=lambda file: file.magic.startswith(b"\x93NUMPY"),
    parse=parse,
    turn=Turn.BINARY,
    general=True,
)
