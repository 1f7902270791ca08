"""The one hypnogram of a recording, out of the files that might hold it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms import formats
from hypnobench.datasets.hypnograms.events import NoStagesError
from hypnobench.datasets.hypnograms.hints import Partner
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.reading import parse_hypnogram
from hypnobench.datasets.loading.inventory import Inventory
from hypnobench.datasets.loading.job import Job, Labels
from hypnobench.datasets.signals.readers import span_of


def choose(job: Job, inventory: Inventory) -> Labels | None:
    """The stages in a file of the recording's name, else inside it, else in a related file."""
    recording, named, _, related = job.files
    partner = Partner(str(recording), job.whole.seconds if job.whole else span_of(recording)[1])
    general = formats.suffixes(general=True)
    faults: dict[Path, InputError] = {}
    for files in (named, (recording,), related):
        found = []
        for file in files:
            try:
                found.append(parse_hypnogram(file, job.hints, partner))
            except NoStagesError as error:
                faults[file] = error
            except InputError as error:
                # A workbook may be about anything, and so may a recording's numbered triggers.
                if file.suffix.lower() not in general and file != recording:
                    raise
                faults[file] = error
        if found:
            break
    for file, fault in faults.items():
        cause = str(fault).removeprefix(str(file)).lstrip(" ,:").rstrip(".")
        inventory.pass_over(file, "a recording with no hypnogram" if file == recording else cause)

    serious = [fault for fault in faults.values() if not isinstance(fault, NoStagesError)]
    if not found:
        blanks = [faults[file] for file in named if file.suffix.lower() not in general]
        for fault in serious + blanks:
            raise fault
        return None
    chosen = _agreed(recording, found)
    if job.whole and chosen.start is None:
        chosen = replace(chosen, start=job.whole.start)
    for file in [*named, *related]:
        inventory.pass_over(
            file, f"the stages of {recording.name} are in {Path(chosen.source).name}"
        )
    notes = (f"{chosen.source} is used, and another file is not: {fault}" for fault in serious)
    return Labels(replace(chosen, warnings=(*chosen.warnings, *notes)))


def _agreed(recording: Path, found: list[Hypnogram]) -> Hypnogram:
    first = found[0]
    for other in found[1:]:
        if not (
            np.array_equal(first.stages, other.stages) and np.allclose(first.onsets, other.onsets)
        ):
            raise InputError(
                f"{recording} has two hypnograms that differ: {first.source} and "
                f"{other.source}. Remove one, or choose in a manifest.csv."
            )
    return max(found, key=lambda hypnogram: hypnogram.start is not None)
