"""The first cohort of the Montreal Archive of Sleep Studies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hypnobench.datasets.loading.corpus import Corpus
from hypnobench.datasets.loading.finding import Layout
from hypnobench.datasets.night import Night
from hypnobench.datasets.signals.channels import Spellings

STAGE_FILES = (r"base\.edf", r"annotations\.edf", r"[^/]*\.saf", r"([^/]*_)?saf\.txt")
LEFT_EYE = "EOG Left Horiz"


@dataclass(frozen=True, kw_only=True)
class Mass(Corpus):
    likely_ids: tuple[str, ...]

    def spellings(self, channel: str | None) -> Spellings:
        """The papers write the left eye's channel as EOG (Left)."""
        return {re.sub(r"(?i)EOG ?\(Left\)", LEFT_EYE, channel or self.channel): None}

    def channel_of(self, nights: Sequence[Night]) -> str:
        """Nights of one subset differ in their reference, which the derivation takes away."""
        return re.sub("-(LER|CLE)", "", nights[0].channel).replace(LEFT_EYE, "EOG (Left)")

    def missing(self, present: Sequence[str], broken: Sequence[str]) -> tuple[list[str], int]:
        """The count decides whether any is missing: only SS3's numbering is known for certain."""
        count = max(self.nights - len(present), 0)
        return [id for id in self.likely_ids if id not in present][:count], 0


def _subset(
    subset: int, nights: int, electrode: str = "F4", absent: tuple[int, ...] = (), **facts: Any
) -> Mass:
    night = rf"(?P<night>01-0{subset}-\d{{4}})[ _]*"
    numbers = (number for number in range(1, nights + len(absent) + 1) if number not in absent)
    return Mass(
        name=f"mass-ss{subset}",
        title=f"The Montreal Archive of Sleep Studies, subset {subset}",
        cohort="mass",
        citation="O'Reilly et al. 2014",
        licence="by agreement",
        homepage="http://ceams-carsm.ca/mass",
        apply=True,
        layout=Layout(
            signal=rf"{night}psg\.edf",
            stages=tuple(f"{night}(?![^/]*spindle){ending}" for ending in STAGE_FILES),
        ),
        likely_ids=tuple(f"01-0{subset}-{number:04}" for number in numbers),
        channel=f"{electrode}-EOG (Left)",
        nights=nights,
        subjects=nights,
        **facts,
    )


MASS_SS1 = _subset(1, nights=53)
MASS_SS2 = _subset(2, nights=19)
MASS_SS3 = _subset(3, nights=62, folds=31, absent=(43, 49), epochs={"all": 59_317})
MASS_SS4 = _subset(4, nights=40, electrode="C4")
MASS_SS5 = _subset(5, nights=26)
