"""The papers' own figures, from published.csv, and the runs that reproduce them."""

import csv
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from hypnobench.benchmark.stats.metrics import OVERALL
from hypnobench.benchmark.tables.groups import Section, headline
from hypnobench.benchmark.tables.rows import Row
from hypnobench.datasets.night import STAGES
from hypnobench.datasets.signals.channels import canonical

SCORES = (*OVERALL, *(f"f1_{stage}" for stage in STAGES))
TOLERANCE = 0.02  # in ACC, MF1 and kappa: within it, a run reproduces a paper


@dataclass(frozen=True)
class Published:
    method: str
    model: str
    """Our name for it; empty if the suite does not have it."""
    dataset: str
    channel: str
    wake: str
    """The --wake that matches the paper; empty for the dataset's usual one."""
    epochs: int | None
    printed: dict[str, str]
    """Each of `SCORES` with the paper's digits: per cent, but for kappa. Empty if not given."""
    source: str
    differences: str

    @property
    def scores(self) -> dict[str, Any]:
        def fraction(name: str) -> float | None:
            text = self.printed[name]
            return float(Decimal(text) / (1 if name == "kappa" else 100)) if text else None

        overall = {name: fraction(name) for name in OVERALL}
        return overall | {"f1": {stage: fraction(f"f1_{stage}") for stage in STAGES}}

    def command(self, models: str | None = None) -> str:
        """What reproduces it, or other `models` under the same conditions."""
        channel = f'"{self.channel}"' if " " in self.channel else self.channel
        wake = f" --wake {self.wake}" if self.wake else ""
        data = f"--dataset {self.dataset} --channel {channel}{wake}"
        return f"bench run --model {models or self.model} {data}"

    def belongs_to(self, section: Section) -> bool:
        same_channel = canonical(self.channel) == canonical(section.channel)
        return self.dataset == section.dataset and same_channel

    def attempt(self, section: Section) -> Row | None:
        """The full, unchanged run of the paper's recipe on this dataset and channel, if any."""
        needed = {f"wake-{self.wake}"} if self.wake else set()
        matches = (
            row
            for row in section.rows
            if (row.manifest.model, row.manifest.recipe) == (self.model, "paper")
            and not row.manifest.choices
            and set(row.marks) - {"incomplete-seeds", "learnt-nothing"} == needed
        )
        return next(matches, None) if self.belongs_to(section) else None

    def gaps(self, ours: Row) -> dict[str, float]:
        """Ours minus the paper's, in each of `SCORES` that both have."""
        measured, claimed = headline(ours.scores), headline(self.scores)
        known = [name for name in SCORES if None not in (measured[name], claimed[name])]
        return {name: measured[name] - claimed[name] for name in known}

    def status(self, section: Section) -> str:
        if not (ours := self.attempt(section)):
            return "not run" if self.model else "not in the suite"
        gaps = [abs(gap) for name, gap in self.gaps(ours).items() if name in OVERALL]
        return "reproduced" if gaps and max(gaps) <= TOLERANCE else "not reproduced"


@cache
def all_published() -> tuple[Published, ...]:
    text = files("hypnobench.benchmark.tables").joinpath("published.csv").read_text("utf-8")
    entries = []
    for line in csv.DictReader(text.splitlines()):
        printed = {name: line.pop(name) for name in SCORES}
        epochs = line.pop("epochs")
        entries.append(Published(**line, printed=printed, epochs=int(epochs) if epochs else None))
    return tuple(entries)


def published_for(section: Section) -> list[Published]:
    return [entry for entry in all_published() if entry.belongs_to(section)]


def with_published(sections: list[Section]) -> list[Section]:
    """Add an empty section for each dataset and channel that has figures but no runs."""
    sections = list(sections)
    for entry in all_published():
        if not any(map(entry.belongs_to, sections)):
            sections.append(Section(entry.dataset, entry.channel))
    return sections
