"""Holding a result against what sleep is like. What cannot be sleep is a question to the user."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.hypnograms.events import Events
from hypnobench.datasets.hypnograms.hints import Hints, Partner
from hypnobench.datasets.hypnograms.steps.durations import fills, label_count
from hypnobench.datasets.hypnograms.steps.epochs import Epochs
from hypnobench.datasets.hypnograms.steps.grid import EPOCH_LENGTHS
from hypnobench.datasets.night import EPOCH_SECONDS, STAGES, UNSCORED, W

HOUR = 3600
MOST_HOURS_ASLEEP, MOST_HOURS_AWAKE = 12, 72
STEPS = (1, 2, 4, 5, 10, 15, 20, 60)
# Fine labels of whole epochs come in runs that are multiples of some number. For each, the step,
# and how many such runs rule out chance.
STEP_OF_MULTIPLE: dict[int, tuple[float, int]] = {30: (1, 3), 6: (5, 4), 20: (1, 8), 15: (2, 6)}
NOTICEABLE_SECONDS = 600
UNIT_CURE = (
    "Give the times in seconds, or put their unit in their titles, "
    "like onset (min) or duration (epochs)."
)


def question_the_step(events: Events, partner: Partner | None) -> Iterator[str]:
    """Nothing stated the step of this list, whose times still count labels. Can it be 30 s?

    A doubt that is too slight for a refusal is given as a warning.
    """
    count = label_count(events)
    if partner is not None:
        surplus = count * EPOCH_SECONDS - partner.seconds
        if surplus == EPOCH_SECONDS and events.source.endswith(".csv") and events.labels[0] == "0":
            yield f"It is a label too long. Delete {events.quote(0)} if pandas wrote it as a title."
        if fills(events, EPOCH_SECONDS, partner):
            return
        step = _nearest_step(partner.seconds / count)
        too_long = surplus > partner.seconds / 4
        if abs(surplus) > NOTICEABLE_SECONDS and (too_long or fills(events, step, partner)):
            cause = f"its {count:,.0f} labels would fill {partner.source} at {step:.10g} s each"
            raise _step_question(events, cause, step)
        if abs(surplus) < partner.seconds / 10:
            return
    runs = _runs(events.stages) if events.durations.max() <= 1 else np.zeros(0, int)
    common = int(np.gcd.reduce(runs[1:-1]))
    evidence = int((runs % max(common, 1) == 0).sum()) if common > 1 else 0
    cause = f"runs of one stage are all multiples of {common} labels"
    for multiple, (step, least_runs) in STEP_OF_MULTIPLE.items():
        if evidence >= least_runs and common % multiple == 0 and not _is_sorted(events.stages):
            step = EPOCH_SECONDS / common if common > 600 else step
            raise _step_question(events, f"its {cause}", step)
    if evidence > 2 and evidence * np.log10(common) > 4:
        yield f"Its {cause}. If a label lasts less than 30 s, give --label-seconds."
    if (hours := count * EPOCH_SECONDS / HOUR) > MOST_HOURS_AWAKE:
        yield (
            f"At 30 s a label it lasts {hours:,.0f} hours, and is taken for many nights. "
            "If it is one, give --label-seconds."
        )


def question_the_rows(events: Events, partner: Partner | None) -> None:
    """Before they are laid out, which is when a wrong duration would cost memory."""
    if partner is not None and events.ends.max() < 2 * partner.seconds:
        return
    rows = np.flatnonzero(events.stages > UNSCORED)
    durations = events.durations[rows]
    epochs = np.round(durations[:-1] / EPOCH_SECONDS).astype(np.int64)
    # An epoch in samples or milliseconds looks like 50 epochs or more in seconds.
    enough = len(rows) > 6 or (len(rows) > 2 and not np.diff(events.stages[rows]).all())
    if enough and np.gcd.reduce(epochs) >= 50:
        raise events.error(
            rows[0],
            f"a stage lasts {durations[0]:g} s, and all last multiples of "
            f"{np.gcd.reduce(epochs) * EPOCH_SECONDS:,} s. Give onsets and durations in seconds, "
            "or put their unit in their titles, like onset (ms).",
        )
    limits = np.where(events.stages[rows] == W, MOST_HOURS_AWAKE, MOST_HOURS_ASLEEP)
    for row in rows[durations > limits * HOUR][:1]:
        raise events.error(
            row,
            f"one stage lasts {events.durations[row] / HOUR:,.0f} hours. "
            "Correct its time or duration, in seconds, or delete the row.",
        )


def question_the_night(
    events: Events, epochs: Epochs, hints: Hints, partner: Partner | None, *, listed: bool
) -> None:
    """`listed` is whether a step, and not the file's own times, gave the rows their length."""
    span = events.ends.max() - events.onsets.min()
    if epochs.mixed is not None and not listed:
        _refuse_rushed(events, span, epochs.mixed > 0.5 and hints.seconds is None)
    if not len(epochs.stages):
        raise InputError(
            f"{events.source}: its stages last {span:g} s, and fill no epoch. "
            "Check the unit of its times, and --label-seconds."
        )
    stated = hints.seconds is not None or (listed and events.step is not None)
    if not stated and (partner is None or span > 1.25 * partner.seconds):
        _refuse_stretched(events, epochs, listed)
    partly_scored = hints.seconds in EPOCH_LENGTHS and epochs.mixed is None
    if partner is not None and not partly_scored:
        _refuse_sliver(events, span, partner, fine=epochs.mixed is not None and not listed)


def _refuse_rushed(events: Events, span: float, mostly_mixed: bool) -> None:
    """Epochs or minutes that are read as seconds make a night pass in minutes."""
    if events.durations.sum() < span / 2:
        raise events.error(
            0,
            f"a stage lasts {events.durations[0]:g} s, and most of the time has none. "
            "Give the durations in seconds, or leave them out.",
        )
    runs = _runs(events.stages)
    bouts = np.add.reduceat(events.durations, np.cumsum(runs) - runs)
    if mostly_mixed and span < HOUR and np.median(bouts) < 20:
        cure = UNIT_CURE
        if span > 2 * EPOCH_SECONDS:
            cure += " If they are seconds, give --label-seconds 1."
        raise InputError(f"{events.source}: all its stages pass in {span:g} s. {cure}")


def _refuse_stretched(events: Events, epochs: Epochs, listed: bool) -> None:
    """Many nights in one file have short runs too. One night that is stretched has none."""
    runs, hours = _runs(epochs.stages), (epochs.stages > UNSCORED).sum() * epochs.seconds / HOUR
    stretched = hours > 24 and np.median(runs) >= 12 and (runs <= 2).mean() < 0.02
    if not stretched or _is_sorted(epochs.stages):
        return
    cause = f"it would be a night of {hours:,.0f} hours, with hardly a short stage"
    if listed:
        raise _step_question(events, cause, _nearest_step(EPOCH_SECONDS * 8 / hours))
    raise InputError(
        f"{events.source}: {cause}. Give its times in seconds. "
        "If they are, confirm it with --label-seconds 30."
    )


def _refuse_sliver(events: Events, span: float, partner: Partner, *, fine: bool) -> None:
    if span >= partner.seconds / 20 or partner.seconds - span <= NOTICEABLE_SECONDS:
        return
    cure = "If each label lasts an epoch, or only that part is scored, give --label-seconds 30."
    if fine:
        cure = f"{UNIT_CURE} If only that part is scored, add a row with ? for the rest."
    raise InputError(
        f"{events.source} covers {span:,.0f} s of the {partner.seconds:,.0f} s of "
        f"{partner.source}. {cure}"
    )


def _step_question(events: Events, cause: str, step: float) -> InputError:
    return InputError(
        f"{events.source}: {cause}. Say how long a label lasts: --label-seconds {step:.10g}, "
        "or 30 if each is an epoch."
    )


def _nearest_step(seconds: float) -> float:
    if seconds < 0.6:
        return 1 / round(1 / max(seconds, 1e-4))  # a label for each sample
    return min(STEPS, key=lambda step: abs(np.log(step / seconds)))


def _is_sorted(stages: NDArray[np.int8]) -> bool:
    """By stage, or by the cells of a confusion matrix, as when a paper's scores are checked."""
    changes = np.diff(stages)
    falls = (changes < 0).sum()
    return bool(falls == 0 or (falls < len(STAGES) and np.count_nonzero(changes) >= 15))


def _runs(stages: NDArray[np.int8]) -> NDArray[np.intp]:
    """The length of each run of one stage."""
    return np.diff(np.r_[0, np.flatnonzero(np.diff(stages)) + 1, len(stages)])
