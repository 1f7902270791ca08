"""A set of nights, with what a run needs to know about it."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from hypnobench.datasets.cache import (
    Prepared,
    cached,
    digest_of,
    origin_of,
    remembered,
    unusable_in,
)
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.parallel import map_nights
from hypnobench.datasets.common.version import SHARED_CODE
from hypnobench.datasets.duplicates import copies_among
from hypnobench.datasets.hypnograms.account import Account
from hypnobench.datasets.night import EPOCH_SECONDS, UNSCORED, Night, Stages, W
from hypnobench.datasets.signals.quality import about_unusable, cleaned, review
from hypnobench.datasets.signals.resampling import resample

Wake = int | Literal["all"]
MOST_FOLDS = 10
RESAMPLING = re.compile(r"@([\d.]+)")  # what each one adds to the digest of a night


class FileUse(NamedTuple):
    """`note` is what the file is used as, or why it is passed over. Label files have an account."""

    path: str
    used: bool
    note: str
    account: Account | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Dataset:
    """Nights whose signals are finite, read-only and mapped from the cache.

    `wake` is the minutes of wake kept on each side of sleep, `folds` the default number of folds,
    `missing` the nights that an incomplete copy lacks, and `published` the literature's counts.
    `arguments` are the options that `load` needs to find the same nights again, and `files`
    tells what became of each file in the data folder.

    `cohort` names the population that the subject ids belong to: in two datasets of one cohort, the
    same id is the same person. It is None where that is not known, as for a user's folder.

    Two fields tell of leaks between folds. `duplicates` are groups of ids of nights that hold the
    same recording under different subjects. `subjects_assumed` is true if a file was counted as a
    person because nothing said who is who.
    """

    name: str
    nights: tuple[Night, ...] = field(repr=False)
    channel: str
    folds: int
    cohort: str | None = None
    wake: Wake = "all"
    default_wake: Wake = "all"
    simulated: bool = False
    missing: tuple[str, ...] = ()
    duplicates: tuple[tuple[str, ...], ...] = ()
    subjects_assumed: bool = False
    warnings: tuple[str, ...] = ()
    published: Mapping[str, int] = field(default_factory=dict)
    arguments: Mapping[str, str] = field(default_factory=dict)
    files: tuple[FileUse, ...] = field(default=(), repr=False)

    @classmethod
    def from_nights(
        cls, nights: Iterable[Night], *, name: str = "custom", simulated: bool = False
    ) -> Self:
        """Check and cache your own nights. A generator's are in memory one at a time."""
        return cls.from_prepared(map(_adopted, nights), name=name, simulated=simulated)

    @classmethod
    def from_prepared(
        cls, prepared: Iterable[Prepared], *, name: str, warnings: Iterable[str] = (), **facts: Any
    ) -> Self:
        """Gather cached nights in the order of their ids. `facts` are the other fields."""
        entries = sorted(prepared, key=lambda entry: entry.night.id)
        nights = tuple(entry.night for entry in entries)
        if not any((night.stages != UNSCORED).any() for night in nights):
            raise InputError(f"The dataset {name!r} has no night with a scored epoch.")
        [(commonest, count)] = Counter(night.id for night in nights).most_common(1)
        if count > 1:
            raise InputError(f"{count} nights have the id {commonest!r}. Give each its own.")
        notes = [*warnings, *(note for entry in entries for note in entry.warnings)]
        for night in () if facts.get("simulated") else nights:
            notes += [f"{night.id}: {note}" for note in about_unusable(night, unusable_in(night))]
        copies = _copies(nights)
        for first, *others in copies:
            for copy in others:
                notes.append(
                    f"{copy.id} has the same signal as {first.id}, or the same run of stages. "
                    "Remove one of them."
                )
        defaults: dict[str, Any] = {
            "duplicates": tuple(
                tuple(night.id for night in group)
                for group in copies
                if len({night.subject for night in group}) > 1
            ),
            "channel": ", ".join(sorted({night.channel for night in nights})),
            "folds": min(len({night.subject for night in nights}), MOST_FOLDS),
        }
        return cls(name=name, nights=nights, warnings=tuple(notes), **defaults | facts)

    @cached_property
    def fingerprint(self) -> str:
        """The same for the same nights, subjects and stages, in any place and at any rate."""
        return _fingerprint(self.nights)

    def at_rate(self, rate: float | None = None) -> Self:
        """Every night at `rate`. None means the commonest native rate, as a whole number."""
        if rate is None:
            rates = Counter(round(night.rate) for night in self.nights)
            rate = min(rates, key=lambda native: (-rates[native], native))
        if all(night.rate == rate for night in self.nights):
            return self
        nights = map_nights(partial(_at_rate, rate=rate), self.nights, "Resampling")
        return replace(self, nights=tuple(nights))

    def trimmed(self, wake: Wake) -> Self:
        """Keep only `wake` minutes before and after each night's sleep."""
        return replace(self, wake=wake, nights=tuple(_trimmed(n, wake) for n in self.nights))


def sleep_period(stages: Stages, wake: Wake, epoch_seconds: float = EPOCH_SECONDS) -> slice:
    """Sleep, and `wake` minutes of *scored* epochs on each side. A sleepless night stays whole."""
    scored = np.flatnonzero(stages != UNSCORED)
    asleep = np.flatnonzero(stages[scored] != W)
    if wake == "all" or not len(asleep):
        return slice(0, len(stages))
    margin = round(wake * 60 / epoch_seconds)
    first, last = max(int(asleep[0]) - margin, 0), min(int(asleep[-1]) + margin, len(scored) - 1)
    return slice(int(scored[first]), int(scored[last]) + 1)


def digest_of_inputs(sides: Iterable[Dataset]) -> str:
    """Of all that a model is given. Unlike a fingerprint, it changes with every resampling."""
    digest = hashlib.sha256()
    for night in (night for side in sides for night in side.nights):
        facts = night.id, night.subject, night.channel, night.start, float(night.rate), night.step
        digest.update(json.dumps([*facts, digest_of(night)], default=str).encode())
        for stages in (night.stages, *(() if night.scorers is None else night.scorers)):
            digest.update(np.asarray(stages, np.int8).tobytes())
    return digest.hexdigest()[:16]


def resampled_to(sides: Iterable[Dataset]) -> set[float]:
    """Every rate that `at_rate` has taken their nights to."""
    origins = (origin_of(night) for side in sides for night in side.nights)
    return {float(rate) for each in origins if each for rate in RESAMPLING.findall(each.digest)}


def _fingerprint(nights: Iterable[Night]) -> str:
    digest = hashlib.sha256()  # of one JSON list, which is too large to build for a big corpus
    for number, night in enumerate(sorted(nights, key=lambda night: night.id)):
        samples = RESAMPLING.sub("", digest_of(night))
        facts = (night.id, night.subject, samples, night.stages.tolist())
        digest.update(((", " if number else "[") + json.dumps(facts)).encode())
    digest.update(b"]")
    return digest.hexdigest()[:16]


def _adopted(night: Night) -> Prepared:
    scorings = [night.stages, *(() if night.scorers is None else night.scorers)]
    if not np.isin(scorings, range(UNSCORED, 5)).all():
        raise InputError(f"Night {night.id}: stages must be 0 to 4 (W to REM), or -1 for unscored.")

    def prepare() -> Prepared:
        signal = cleaned(night.signal)
        return Prepared(replace(night, signal=signal), review(signal))

    stored, notes = cached(["adopted", digest_of(night), night.rate], prepare)
    return Prepared(_like(night, stored), [f"{night.id}: {note}" for note in notes])


def _at_rate(night: Night, rate: float) -> Night:
    if night.rate == rate:
        return night
    stored = cached(
        ["resampled", SHARED_CODE, _source(night), night.rate, float(rate)],
        lambda: Prepared(replace(night, rate=rate, signal=resample(night.signal, rate))),
        digest=f"{digest_of(night)}@{float(rate)}",
    )
    return _like(night, stored.night)


def _trimmed(night: Night, wake: Wake) -> Night:
    kept = sleep_period(night.stages, wake)
    if kept == slice(0, len(night.stages)):
        return night
    start = night.start and night.start + timedelta(seconds=kept.start * EPOCH_SECONDS)
    shorter = replace(
        night,
        signal=night.signal[kept],
        stages=night.stages[kept],
        scorers=None if night.scorers is None else night.scorers[:, kept],
        start=start,
        onset=night.onset + kept.start * night.step,
    )
    stored = cached(
        ["trimmed", _source(night), night.rate, kept.start, kept.stop],
        lambda: Prepared(shorter),
        digest=f"{digest_of(night)}[{kept.start}:{kept.stop}]",
    )
    return _like(shorter, stored.night)


def _source(night: Night) -> str:
    origin = origin_of(night)
    return origin.path.stem if origin else digest_of(night)


def _like(night: Night, stored: Night) -> Night:
    """The stored signal with this night's names and stages, which are no part of its key."""
    return replace(
        stored,
        id=night.id,
        subject=night.subject,
        channel=night.channel,
        start=night.start,
        onset=night.onset,
        step=night.step,
        stages=np.asarray(night.stages, np.int8),
        scorers=None if night.scorers is None else np.asarray(night.scorers, np.int8),
    )


def _copies(nights: Sequence[Night]) -> list[list[Night]]:
    """Finding them reads every signal, so the answer is kept."""
    by_id = {night.id: night for night in nights}
    groups = remembered(["copies", _fingerprint(nights)], partial(copies_among, nights))
    return [[by_id[id] for id in group] for group in groups]
