"""Numbers by which a recording is known again, whatever its file and its subject are called.

A print is a short hash of one epoch's waveform or of one stretch of the hypnogram. The first kind
survives another rate, gain, polarity or scorer, and the second another channel or filter. Both
survive trimming. Neither is made from a name, and only someone who has the recording can match it.

Stored weights hold prints, so how they are computed must never change.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cache
from operator import attrgetter
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hypnobench.datasets.cache import digest_of
from hypnobench.datasets.night import UNSCORED, Night, Signal, Stages, flat_epochs

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
Whose = Callable[[Night], str]
SUBJECT, ID = attrgetter("subject"), attrgetter("id")

BITS = 40
KEPT_EPOCHS, KEPT_STRETCHES = 16, 8  # of each night
ENOUGH = 2  # matches with one person; among millions of epochs, a single one can be chance

CYCLES = 30 + 3 * np.arange(32)  # in an epoch: 1 to 4.1 Hz, which no resampling touches
FAINTEST = 3e-4  # of an epoch's range; below that, as in a pure tone, the signs are rounding's
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)

BOUTS = 12  # in a stretch
# A stretch with less variety than this, like waking and dozing by turns, could be anyone's.
FEWEST_KINDS, FEWEST_LENGTHS = 9, 6
MOST_OWNERS = 2  # a stretch that more people share is a template, not a night


def prints_by_subject(nights: Iterable[Night], whose: Whose = SUBJECT) -> dict[str, list[int]]:
    """A few prints of each night, spread over its scored part."""
    waves: dict[str, set[int]] = defaultdict(set)
    stretches: dict[str, set[int]] = defaultdict(set)
    for night in nights:
        epochs = _spread(np.flatnonzero(night.stages != UNSCORED).tolist(), KEPT_EPOCHS)
        waves[whose(night)].update(_of_epochs(night.signal[epochs]))
        stretches[whose(night)].update(_spread(_of_stretches(night.stages), KEPT_STRETCHES))
    owners = Counter(each for own in stretches.values() for each in own)
    return {
        subject: sorted(waves[subject] | {each for each in own if owners[each] <= MOST_OWNERS})
        for subject, own in stretches.items()
    }


def recognise(
    known: Mapping[K, Iterable[int]], nights: Iterable[Night], whose: Whose = SUBJECT
) -> set[tuple[K, str]]:
    """Each of the `known` people who has a recording among the nights, with its subject there."""
    owners = defaultdict(list)
    for person, prints in known.items():
        for each in prints:
            owners[each].append(person)
    found = set()
    for night in nights if owners else ():
        prints = _of_epochs(night.signal) + _of_stretches(night.stages)
        matches = Counter(person for each in prints for person in owners.get(each, ()))
        found |= {(person, whose(night)) for person, count in matches.items() if count >= ENOUGH}
    return found


def copies_among(nights: Sequence[Night]) -> list[list[str]]:
    """The ids of the nights that hold one recording, in groups."""
    pairs = recognise(prints_by_subject(nights, ID), nights, ID)
    # A test signal has no prints, but is a copy if every sample is the same.
    first: dict[str, str] = {}
    pairs |= {(first.setdefault(digest_of(night), night.id), night.id) for night in nights}
    groups = {night.id: frozenset([night.id]) for night in nights}
    for one, other in pairs:
        joined = groups[one] | groups[other]
        groups |= dict.fromkeys(joined, joined)
    return sorted(sorted(group) for group in set(groups.values()) if len(group) > 1)


def _of_epochs(signal: Signal) -> list[int]:
    """From the signs of each epoch's slow Fourier coefficients."""
    signal, samples = signal[~flat_epochs(signal)], signal.shape[1]
    coefficients = signal @ _waves(samples)
    strength = np.median(np.abs(coefficients), axis=1) / np.sqrt(samples)
    signs = coefficients[strength > FAINTEST * np.ptp(signal, axis=1)] > 0
    either_polarity = signs ^ signs[:, :1]
    words = np.packbits(either_polarity, axis=1).view("<u8").ravel()
    return _unrepeated(((words * SCRAMBLE) >> np.uint64(64 - BITS)).tolist())


@cache
def _waves(samples: int) -> NDArray[np.float32]:
    """Cosines and sines under a Hann window, which shuts out offsets and drift."""
    turn = 2 * np.pi * np.arange(samples)[:, None] / samples
    waves = np.hstack([np.cos(turn * CYCLES), np.sin(turn * CYCLES)])
    return (waves * (1 - np.cos(turn))).astype(np.float32)


def _of_stretches(stages: Stages) -> list[int]:
    """From each run of bouts. The first and the last bout are left out, as trimming cuts them."""
    starts = np.flatnonzero(np.diff(stages)) + 1
    bouts = list(zip(stages[starts[:-1]].tolist(), np.diff(starts).tolist(), strict=True))
    prints = []
    for first in range(len(bouts) - BOUTS + 1):
        stretch = bouts[first : first + BOUTS]
        lengths = {length for _, length in stretch}
        if len(set(stretch)) >= FEWEST_KINDS and len(lengths) >= FEWEST_LENGTHS:
            digest = hashlib.sha256(np.array(stretch, "<i4").tobytes()).digest()
            prints.append(int.from_bytes(digest[: BITS // 8]))
    return _unrepeated(prints)


def _unrepeated(prints: list[int]) -> list[int]:
    """What comes twice in a night is a test signal or a pattern, and tells of nobody."""
    return [each for each, count in Counter(prints).items() if count == 1]


def _spread(items: list[T], most: int) -> list[T]:
    count = min(len(items), most)
    return [items[(2 * place + 1) * len(items) // (2 * count)] for place in range(count)]
