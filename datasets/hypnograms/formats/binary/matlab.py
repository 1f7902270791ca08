"""One vector of labels in a MATLAB `.mat` file."""

from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from hypnobench.datasets.common.errors import InputError, blaming
from hypnobench.datasets.common.text import words
from hypnobench.datasets.hypnograms.events import Events, NoStagesError, check_rows
from hypnobench.datasets.hypnograms.parsing.columns import role_of
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile, Turn
from hypnobench.datasets.hypnograms.parsing.lists import read_array


def parse(file: LabelFile) -> Events:
    from pymatreader import read_mat

    with blaming(file.path):
        shapes = _shapes(file.path, hdf5=file.magic.startswith(b"MATLAB 7.3"))
        vectors = [name for name, shape in shapes.items() if 1 < prod(shape) == max(shape)]
        names = (
            [name for name in vectors if words(name) == words(file.hints.column or "")]
            or [name for name in vectors if role_of(name) in ("stage", "label")]
            or vectors
        )
        if not names:
            raise NoStagesError(f"{file.path} has no vector of stages. Save one on its own.")
        if len(names) > 1:
            raise InputError(
                f"{file.path} has several vectors. Give --stage-column one of: {', '.join(names)}."
            )
        check_rows(file.path, prod(shapes[names[0]]))
        events = read_array(file.path, np.asarray(read_mat(file.path, names)[names[0]]))
    uses = {name: "the stages" if name in names else "ignored: another variable" for name in shapes}
    return replace(events, columns=uses)


def _shapes(path: Path, hdf5: bool) -> dict[str, tuple[int, ...]]:
    """Those of the variables, without reading any."""
    if not hdf5:
        from scipy.io import whosmat

        return {name: tuple(map(int, shape)) for name, shape, _ in whosmat(str(path))}
    import h5py

    with h5py.File(path, "r") as variables:
        return {
            name: getattr(variables[name], "shape", (1,)) for name in variables if name[0] != "#"
        }


FORMAT = Format(
    name="MATLAB vector",
    suffixes=(".mat",),
    recognises=lambda file: file.magic.startswith(b"MATLAB ") and file.suffix == ".mat",
    parse=parse,
    turn=Turn.BINARY,
    general=True,
)
