"""Labels to stages, by their names or by codes that the file or the user gives."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.events import Events, Mask, NoStagesError
from hypnobench.datasets.hypnograms.labels import (
    BLANKS,
    IGNORE,
    OTHERS,
    PRESETS,
    Codes,
    code_of,
    codes_option,
    key_of,
    name_of,
    named_stage,
    parse_codes,
)
from hypnobench.datasets.hypnograms.steps import schemes
from hypnobench.datasets.hypnograms.steps.grid import Grid
from hypnobench.datasets.night import N1, N2, N3, UNSCORED, W

UNKNOWN = -3
MOST_ADVISED = 12
# For advice only: whether "light" is N1, N2 or both is for the user to say.
LIKELY_MEANINGS = {
    word + ending: stage
    for word, stage in {"light": N2, "core": N2, "deep": N3, "slow wave": N3}.items()
    for ending in ("", " sleep")
}
# Some scheme uses each of these for a stage, so one with no meaning shows a wrong mapping.
STAGE_CODES = set("012345")
FRACTION = re.compile(r"-?\d*[.,]\d+([eE][+-]\d+)?")


def with_stages(events: Events, codes: Codes) -> Events:
    """Each row with its stage, or with UNKNOWN."""
    indices, labels = pd.factorize(events.labels)
    # --stage-codes serves a whole folder, so a file that explains itself is believed first.
    legend = {**codes, **events.codes}
    keys = [key_of(label) for label in labels]
    if any(codes.get(key, legend[key]) != legend[key] for key in keys if key in legend):
        events = events.warning(
            "It states its own codes, which are used in place of --stage-codes."
        )
    meanings = [
        legend.get(key, named_stage(label)) if key != OTHERS else None
        for key, label in zip(keys, labels, strict=True)
    ]
    table = np.array([UNKNOWN if stage is None else stage for stage in meanings], np.int8)
    if OTHERS in codes and events.timing != "position":
        table[table == UNKNOWN] = IGNORE
    events = replace(events, stages=table[indices])

    # Beside names and times, a number may be a trigger. Anywhere else it is a code.
    names = _has_names(labels)
    if events.timing == "position" or not names:
        _refuse_other_numbers(events, labels)
        coded = np.array([code_of(label) is not None for label in labels], bool) & (
            table == UNKNOWN
        )
        needed = coded & np.array(
            [key in STAGE_CODES or not (legend or names) for key in keys], bool
        )
        if needed.any():
            raise unexplained(events, needed[indices], (table == UNKNOWN)[indices], codes)
        events = _as_unscored(events, coded[indices], codes)
    if not (names or events.codes) and (rival := schemes.rival(events.labels, codes)):
        events = events.warning(
            "With the codes as given, its stages do not follow each other as in sleep. "
            f"They would with {codes_option(rival)}."
        )

    known = (events.stages >= UNSCORED) & (events.labels != "")
    if not known.any() or (events.stages.max() == UNSCORED and UNKNOWN in events.stages):
        found = ", ".join(repr(label[:30]) for label in labels[:4]) or "no labels"
        raise NoStagesError(
            f"{events.source} holds no sleep stages (found: {found}). "
            "Stages are W, N1, N2, N3 and REM; --stage-codes explains others."
        )
    set_aside = np.array([codes.get(key, W) < W for key in keys], bool)[indices]
    if set_aside.mean() > 0.25 and not np.isin(events.stages, (N1, N2, N3)).any():
        note = "is no stage by --stage-codes, which leaves the night without NREM sleep"
        events = events.warning_of(set_aside, note)
    return events.without(events.stages == IGNORE, "--stage-codes says to ignore it")


def with_blanks_reported(events: Events) -> Events:
    blank = np.isin(events.labels, BLANKS) & (events.stages == UNSCORED)
    if blank.any() and (scored := events.stages > UNSCORED).any():
        blank &= ~Grid(events, scored).covered()
    return events.warning_of(blank, "names no stage, and counts as unscored")


def legend_of(events: Events) -> dict[str, str]:
    """The stage that each label was given."""
    indices, labels = pd.factorize(events.labels)
    stages = np.zeros(len(labels), np.int8)
    stages[indices] = events.stages
    pairs = sorted(zip(stages.tolist(), labels, strict=True))
    return {code_of(label) or label: name_of(stage) for stage, label in pairs}


def _has_names(labels: np.ndarray) -> bool:
    return any(named_stage(label) not in (None, UNSCORED) for label in labels)


def _refuse_other_numbers(events: Events, labels: np.ndarray) -> None:
    """Studies keep signals and triggers as text too, under the names of their recordings."""
    if sum(bool(FRACTION.fullmatch(label)) and not code_of(label) for label in labels[:100]) > 20:
        raise NoStagesError(f"{events.source} holds measurements, not stages. Give the stages.")
    if all(map(code_of, labels)) and _are_triggers(events):
        raise NoStagesError(
            f"{events.source} holds no sleep stages, only markers at uneven times. "
            "If they are stages, give each a duration, or call their column stage."
        )


def _are_triggers(events: Events) -> bool:
    """Stages come in even steps or in whole epochs."""
    steps = np.diff(np.unique(events.onsets[~np.isnan(events.onsets)]))
    if events.only_stages or events.counted or events.durations.any() or not len(steps):
        return False
    even = len(steps) > 1 and np.isclose(steps, np.median(steps), rtol=0.1).mean() > 0.5
    return not even and not Grid(events, ~np.isnan(events.onsets)).regular


def _as_unscored(events: Events, rows: Mask, codes: Codes) -> Events:
    for label in pd.unique(events.labels[rows])[:MOST_ADVISED]:
        note = f"has the code {code_of(label)}, which has no stated meaning and counts as unscored"
        events = events.warning_of(events.labels == label, note)
    if rows.sum() > 2:
        need_nrem(events, rows, codes)
    return replace(events, stages=np.where(rows, UNSCORED, events.stages).astype(np.int8))


def need_nrem(events: Events, lost: Mask, codes: Codes) -> None:
    """Most of any night is NREM sleep. If there is none, it is probably in the rows not read."""
    found = events.stages[events.stages > UNSCORED]
    if lost.any() and len(found) and not np.isin(found, (N1, N2, N3)).any():
        raise unexplained(events, lost, lost, codes, "The rest has no NREM sleep. ")


def unexplained(
    events: Events, faults: Mask, unknown: Mask, codes: Codes, remark: str = ""
) -> InputError:
    """The advice covers every unknown label and the codes given so far, so that once is enough."""
    row = int(faults.argmax())
    label = events.labels[row]
    keys = sorted({key_of(each) for each in pd.unique(events.labels[unknown])})
    advised = [key for key in keys if re.fullmatch(r"[-\w ]{1,40}", key)][:MOST_ADVISED]
    names = _has_names(pd.unique(events.labels))
    usual = parse_codes(PRESETS["profusion"]) if names else schemes.likeliest(events.labels)
    likely = {**LIKELY_MEANINGS, **usual}
    example = {**codes, **{key: likely.get(key, UNSCORED) for key in advised}}
    if not names and any(usual.get(key, codes[key]) != codes[key] for key in codes):
        example = {**example, **usual}  # the codes given so far belong to another scheme
    if code_of(label):
        cause = f"nothing says which stage the code {code_of(label)} is, and labs differ"
    else:
        cause = f"{label[:40]!r} is not a known stage"
    if not advised:
        return events.error(row, f"{cause}. {remark}Correct it.")
    if len(keys) > len(advised) and events.timing != "position":
        example[OTHERS] = IGNORE
    return events.error(
        row,
        f"{cause}. {remark}Correct it, or say what each label means, like {codes_option(example)} "
        "(W, N1, N2, N3, REM, ? for unscored, or ignore for another event).",
    )
