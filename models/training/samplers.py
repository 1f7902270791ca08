"""Which epochs make up each batch of a pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hypnobench.datasets.night import EPOCH_SECONDS, STAGES, UNSCORED, Signal, Stages
from hypnobench.models.recipe import Phase
from hypnobench.models.training import balancing


@dataclass(frozen=True)
class ScaledNight:
    """A night with its scaling, which is applied on reading so that the night is never copied."""

    signal: Signal
    stages: Stages
    centre: Signal
    gain: Signal

    def read(self, epochs: NDArray[np.intp], shift: NDArray[np.intp] | int = 0) -> Signal:
        """Beyond the night's ends, its first or last epoch is repeated."""
        epochs = epochs.clip(0, len(self.stages) - 1)
        samples = self.signal.shape[1]
        anywhere = sliding_window_view(self.signal.reshape(-1), samples)
        signal = anywhere[(epochs * samples + shift).clip(0, len(anywhere) - 1)]
        signal -= self.centre[epochs]
        signal *= self.gain[epochs]
        return signal

    def labels(self, epochs: NDArray[np.intp]) -> Stages:
        inside = (epochs >= 0) & (epochs < len(self.stages))
        return np.where(inside, self.stages.take(epochs, mode="clip"), np.int8(UNSCORED))


class Row(NamedTuple):
    night: int
    start: int
    shift: int = 0


class Step(NamedTuple):
    rows: Sequence[Row]
    length: int
    continues: bool = False
    """Whether the rows carry on the previous step's, so that a network keeps its state."""


class Sampler:
    """Rows of `length` labelled epochs, with `context` more on either side and `before` more."""

    def __init__(
        self,
        nights: Sequence[ScaledNight],
        phase: Phase,
        length: int,
        context: int,
        rng: np.random.Generator,
        before: int = 0,
    ) -> None:
        self.nights, self.phase, self.length = list(nights), phase, length
        self.earlier, self.later = context + before, context
        self.batch = phase.batch or max(2, round(128 / (length + before)))
        self.sizes = [len(night.stages) for night in nights]
        self.stages = np.concatenate([night.stages for night in nights])
        self.offsets = np.cumsum([0, *self.sizes])
        self.synthetic = self._synthesise(rng) if phase.balancing == "smote" else []

    def plan(self, rng: np.random.Generator) -> list[Step]:
        """The steps of one pass."""

        def sweeps() -> Iterator[Step]:
            while True:
                yield from self._sweep(rng)

        return list(islice(sweeps(), self.phase.steps) if self.phase.steps else self._sweep(rng))

    def once_through(self, rng: np.random.Generator) -> list[Step]:
        """Shuffled windows that hold each scored epoch exactly once, for validation."""
        rows = [
            Row(number, start)
            for number, night in enumerate(self.nights)
            for start in range(0, len(night.stages), self.length)
            if (night.stages[start : start + self.length] != UNSCORED).any()
        ]
        batches = np.array_split(rng.permutation(len(rows)), -(-len(rows) // self.batch))
        return [Step([rows[i] for i in chosen], self.length) for chosen in batches]

    def read(self, step: Step) -> tuple[Signal, Stages]:
        """Night by night: row by row, reading takes a small network an eighth of its time."""
        numbers, starts, shifts = np.array(step.rows).T
        labelled = starts[:, None] + np.arange(step.length)
        wider = starts[:, None] + np.arange(-self.earlier, step.length + self.later)
        like = self.nights[0]
        signal = np.empty((*wider.shape, like.signal.shape[1]), like.signal.dtype)
        stages = np.empty(labelled.shape, like.stages.dtype)
        for number in np.unique(numbers):
            night, rows = self.nights[number], numbers == number
            signal[rows] = night.read(wider[rows], shifts[rows, None])
            stages[rows] = night.labels(labelled[rows])
        return signal, stages

    def _sweep(self, rng: np.random.Generator) -> Iterator[Step]:
        reach = round(self.phase.shift * self.nights[0].signal.shape[1] / EPOCH_SECONDS)
        firsts = [
            Row(
                n,
                int(rng.integers(min(self.phase.skip + 1, size))),
                rng.integers(-reach, reach + 1),
            )
            for n, size in enumerate(self.sizes)
        ]
        # Balancing draws from all over the data, which leaves no order to carry a state along.
        if self.phase.sampler in ("windows", "sliding") or self.phase.balancing != "none":
            return self._windows(firsts, rng)
        firsts = [firsts[n] for n in rng.permutation(len(firsts))]
        return self._lanes(firsts) if self.phase.sampler == "lanes" else self._nights(firsts)

    def _windows(self, firsts: list[Row], rng: np.random.Generator) -> Iterator[Step]:
        if self.phase.balancing in ("none", "smote"):
            rows = [row for first in firsts for row in self._tile(first, rng)] + self.synthetic
        else:
            anchors = rng.permutation(self._balanced(rng))[:: self.length]
            around = self._windows_at(anchors, rng.integers(self.length, size=len(anchors)))
            rows = [row._replace(shift=firsts[row.night].shift) for row in around]
        # The last batch is filled from the first: batch norm needs more than a row or two.
        batch = min(self.batch, max(2, len(rows)))
        order = np.resize(rng.permutation(len(rows)), (-(-len(rows) // batch), batch))
        return (Step([rows[i] for i in chosen], self.length) for chosen in order)

    def _balanced(self, rng: np.random.Generator) -> NDArray[np.intp]:
        """Epochs, by their place in all nights put end to end."""
        if self.phase.balancing == "oversample":
            return balancing.oversample(self.stages, rng)
        if self.phase.balancing == "undersample-wake":
            return balancing.undersample_wake(self.stages, rng)
        kept = [
            first + balancing.undersample_wake(self.stages[first:end], rng)
            for first, end in pairwise(self.offsets)
        ]
        return np.concatenate(kept)

    def _tile(self, first: Row, rng: np.random.Generator) -> list[Row]:
        """Windows that cover a night: all that fit, or with other borders in each pass."""
        stages = self.nights[first.night].stages
        last = max(len(stages) - self.length, 0)
        if self.phase.sampler == "sliding":
            starts = range(min(first.start, last), last + 1)
        else:
            starts = range(first.start - rng.integers(self.length), len(stages), self.length)
        inside = np.clip(starts, 0, last)
        scored = np.r_[0, np.cumsum(stages != UNSCORED)]
        useful = scored.take(inside + self.length, mode="clip") > scored[inside]
        return [Row(first.night, start, first.shift) for start in inside[useful].tolist()]

    def _windows_at(self, anchors: NDArray[np.intp], before: NDArray[np.int64] | int) -> list[Row]:
        nights = np.searchsorted(self.offsets, anchors, side="right") - 1
        last = (np.take(self.sizes, nights) - self.length).clip(min=0)
        starts = (anchors - self.offsets[nights] - before).clip(0, last)
        return list(map(Row, nights.tolist(), starts.tolist()))

    def _lanes(self, firsts: list[Row]) -> Iterator[Step]:
        """One night at a time, cut into `batch` lanes that advance side by side."""
        for night, first, shift in firsts:
            lane = -(-(self.sizes[night] - first) // self.batch)
            starts = [first + lane * number for number in range(self.batch)]
            for done in range(0, lane, self.length):
                rows = [Row(night, start + done, shift) for start in starts]
                yield Step(rows, min(self.length, lane - done), continues=done > 0)

    def _nights(self, firsts: list[Row]) -> Iterator[Step]:
        """`batch` nights side by side, the longest first so that finished ones drop off the end."""

        def remaining(row: Row) -> int:
            return self.sizes[row.night] - row.start

        for group in range(0, len(firsts), self.batch):
            rows = sorted(firsts[group : group + self.batch], key=remaining, reverse=True)
            for done in range(0, remaining(rows[0]), self.length):
                going = [r._replace(start=r.start + done) for r in rows if remaining(r) > done]
                yield Step(going, self.length, continues=done > 0)

    def _synthesise(self, rng: np.random.Generator) -> list[Row]:
        """Copies of real windows with every epoch replaced by a SMOTE epoch of its stage.

        The order of stages stays a real one, so a sequence model learns no false transitions.
        """
        real = self._windows_at(np.flatnonzero(self.stages != UNSCORED), self.length // 2)
        steps = np.arange(self.length)
        labels = np.stack([self.nights[row.night].labels(row.start + steps) for row in real])
        counts = (labels[..., None] == np.arange(len(STAGES))).sum(1)
        chosen = np.array(real)[balancing.fill_up(self.stages, counts, rng)]

        wider = np.arange(-self.earlier, self.length + self.later)
        rows = []
        for number in np.unique(chosen[:, 0]):
            night = self.nights[number]
            like = (chosen[chosen[:, 0] == number, 1, None] + wider).reshape(-1)
            everything = np.arange(len(night.stages))
            inside = everything.take(like, mode="clip")
            signal = balancing.smote(night.read(everything), night.stages, inside, rng)
            ones = np.ones((len(like), 1), np.float32)
            rows += [Row(len(self.nights), at) for at in range(self.earlier, len(like), len(wider))]
            self.nights.append(ScaledNight(signal, night.labels(like), ones - 1, ones))
        return rows
