"""One look for every figure. Nothing here touches pyplot, so no screen is needed."""

import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from hypnobench.datasets.common.files import atomic

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE = "#56B4E9", "#CC79A7"
INK, GREY = "#222222", "#999999"
STAGE_COLOURS = (ORANGE, SKY, BLUE, "#12263F", PURPLE)
"""In the order of STAGES. Deeper sleep is darker."""

WIDTH = 9  # inches

SETTINGS: dict[Any, Any] = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "figure.constrained_layout.use": True,
    "figure.titlesize": "medium",
    "figure.titleweight": "bold",
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 150,
    "text.parse_math": False,  # a name with dollar signs stays text
}


@contextmanager
def styled() -> Iterator[None]:
    """Surrounds, or decorates, the making of a figure."""
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the letter shows as a box
        yield


@styled()
def save(figure: Figure, path: Path) -> None:
    """Write a PNG or a PDF, by the suffix. The same figure gives the same bytes."""
    undated = {"CreationDate": None} if path.suffix == ".pdf" else None
    with atomic(path) as partial:
        figure.savefig(partial, metadata=undated)


def save_both(figure: Figure, folder: Path, name: str) -> Path:
    """Write a PNG and a PDF under a safe form of `name`, and give the PNG's path."""
    png = folder / f"{file_name(name)}.png"
    save(figure, png)
    # The layout is known by now, and finding it is most of the work.
    figure.set_layout_engine("none")
    save(figure, png.with_suffix(".pdf"))
    return png


def file_name(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")


def add_title(figure: Figure, *lines: str) -> None:
    """A figure travels without its page, so its title says what it was made from."""
    figure.suptitle("\n".join(textwrap.fill(line, 105, break_on_hyphens=False) for line in lines))
