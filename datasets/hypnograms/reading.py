"""Reading a hypnogram, whatever its format: the content decides, not the file's name."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hypnobench.datasets.common.text import read_text
from hypnobench.datasets.errors import InputError
from hypnobench.datasets.hypnograms.events import Events, NoStagesError, to_hypnogram
from hypnobench.datasets.hypnograms.hypnogram import Hypnogram
from hypnobench.datasets.hypnograms.labels import Codes, parse_codes
from hypnobench.datasets.hypnograms.tables import read_text_events
from hypnobench.datasets.night import EPOCH_SECONDS
from hypnobench.datasets.signals.edf import is_edf, open_edf, parse_annotations
from hypnobench.datasets.signals.recording import EDF_SUFFIXES, open_raw, read_by_mne

log = logging.getLogger(__name__)

# Profusion and NSRR. Any other code is unscored.
XML_CODES = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM"}


def read_hypnogram(
    path: Path | str, *, stage_codes: str | None = None, stage_column: str | None = None
) -> Hypnogram:
    """Read EDF+ annotations, a list, a table or XML. `stage_codes` is like `0=W,1=N1`."""
    hypnogram = parse_hypnogram(Path(path), parse_codes(stage_codes), stage_column)
    for warning in hypnogram.warnings:
        log.warning(warning)
    return replace(hypnogram, warnings=())


def parse_hypnogram(path: Path, codes: Codes, column: str | None = None) -> Hypnogram:
    """As `read_hypnogram`, but the warnings stay on the result."""
    return to_hypnogram(_events(path, codes, column), codes)


def raw_events(raw: Any, source: object) -> Events:
    """The annotations of an MNE `Raw`, counted from its first sample."""
    notes = raw.annotations
    # BrainVision files put "Comment/" before a text, and give a bare marker one sample.
    labels = [text.removeprefix("Comment/") for text in notes.description.tolist()]
    durations = notes.duration * (notes.duration * raw.info["sfreq"] > 1.5)
    return Events.timed(source, zip(notes.onset - raw.first_time, durations, labels, strict=True))


def _events(path: Path, codes: Codes, column: str | None) -> Events:
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}. Give a hypnogram file.")
    if read_by_mne(path):
        return raw_events(open_raw(path), path)
    if path.suffix.lower() in EDF_SUFFIXES or is_edf(path):
        edf = open_edf(path)
        return Events.timed(path, edf.annotations(), edf.start())
    text = read_text(path)
    if "\x15" in text and (annotations := parse_annotations(text.encode())):
        return Events.timed(path, annotations)
    if not text.strip():
        raise NoStagesError(f"{path} is empty. Export or copy it again.")
    if re.search("[\0-\x08]", text[:10_000]):
        raise InputError(f"{path} is neither text nor EDF+. Export the hypnogram as CSV.")
    if text.lstrip().startswith("<"):
        return _xml_events(path, text.strip())
    return read_text_events(path, text, column, codes)


def _xml_events(path: Path, text: str) -> Events:
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are unsafe. Remove them.") from None
    except ParseError as error:
        raise InputError(f"{path} is not valid XML ({error}). Export it again.") from None

    def number(element: Element, name: str, default: str = "") -> float:
        value = element.findtext(name, default)
        try:
            return float(value.replace(",", "."))
        except ValueError:
            raise InputError(f"{path}: the {name} {value!r} is not a number.") from None

    def stage(code: str | None) -> str:
        return XML_CODES.get((code or "").strip(), "?")

    if root.tag == "CMPStudyConfig":
        labels = [stage(each.text) for each in root.iterfind("SleepStages/SleepStage")]
        return Events.listed(path, labels, number(root, "EpochLength", str(EPOCH_SECONDS)))
    if root.tag == "PSGAnnotation":
        rows = []
        for event in root.iterfind("ScoredEvents/ScoredEvent"):
            # Other events have a name after the bar, not a number.
            if code := re.search(r"\|(\d+)\s*$", event.findtext("EventConcept", "")):
                rows.append((number(event, "Start"), number(event, "Duration"), stage(code[1])))
        return Events.timed(path, rows)
    raise NoStagesError(f"{path} is neither Profusion nor NSRR XML: its root is <{root.tag}>.")
