"""Wonambi's annotations: the epochs of each rater."""

import numpy as np

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.text import words
from hypnobench.datasets.hypnograms.events import Events, NoStagesError
from hypnobench.datasets.hypnograms.labels import named_stage
from hypnobench.datasets.hypnograms.parsing.file import Format, LabelFile
from hypnobench.datasets.night import UNSCORED


def parse(file: LabelFile) -> Events:
    raters = {each.get("name", ""): each.findall("stages/epoch") for each in file.find_all("rater")}
    labels = {name: [e.findtext("stage", "").strip() for e in raters[name]] for name in raters}
    names = [name for name in raters if words(name) == words(file.hints.column or "-")] or [
        name for name in raters if any(named_stage(label) != UNSCORED for label in labels[name])
    ]
    if not names:
        raise NoStagesError(f"{file.path} has no rater who has scored a stage.")
    if len(names) > 1:
        choices = ", ".join(names)
        raise InputError(f"{file.path} has several raters. Give --stage-column one of: {choices}.")
    [rater] = names

    def seconds(tag: str) -> np.ndarray:
        epochs = enumerate(raters[rater], 1)
        return np.array(
            [file.number(e.findtext(tag), f"the {tag} of epoch {n}") for n, e in epochs]
        )

    uses = {
        f"rater {name!r}": "the stages" if name == rater else "ignored: another rater"
        for name in raters
    }
    events = Events.listed(file.path, labels[rater], unit="epoch", columns=uses)
    return events.at(seconds("epoch_start"), seconds("epoch_end") - seconds("epoch_start"))


FORMAT = Format(
    name="Wonambi XML",
    suffixes=(".xml",),
    recognises=lambda file: file.has_root("annotations") and bool(file.find_all("rater")),
    parse=parse,
)
