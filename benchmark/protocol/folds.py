"""Who is trained on, who validates and who is tested."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypnobench.benchmark.protocol.sides import FoldSubjects, SelectOn, Split
from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import UNSCORED, Night

VALIDATE_ONE_IN = 10
FEWEST_TO_VALIDATE = 3


class Sides(NamedTuple):
    train: list[Night]
    validation: list[Night]
    test: list[Night]

    def subjects(self) -> FoldSubjects:
        sides = self._asdict().items()
        return FoldSubjects(**{k: in_order(n.subject for n in nights) for k, nights in sides})


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Depends on ids alone: not on a seed, the order of files or a library's generator."""

    folds: int
    validates: bool = True
    split: Split = "subject"
    select_on: SelectOn = "validation"
    train_subjects: int | None = None

    def sides(self, nights: Sequence[Night], fold: int, test: Sequence[Night] = ()) -> Sides:
        """Nights given as `test` are all tested, and all the others are the training side."""
        nights = _by_name(nights)
        if test:
            sides = Sides(*self._divided(nights, fold), _by_name(test))
        else:
            sides = (self._by_epoch if self.split == "epoch" else self._by_id)(nights, fold)
        # The training side stays the honest run's, so that only the selection differs.
        return sides._replace(validation=sides.test) if self.select_on == "test" else sides

    def tested_epochs(self, night: Night, fold: int) -> NDArray[np.bool_]:
        """Which epochs of one of the fold's test nights are the fold's own, scored or not."""
        if self.split == "epoch":
            return _shuffled(night) % self.folds == fold
        return np.ones(len(night.stages), bool)

    def _by_id(self, nights: Sequence[Night], fold: int) -> Sides:
        units = in_order(map(self._unit, nights))
        if len(units) < 2:
            raise InputError(f"Cross-validation needs two {self.split}s or more; the data has one.")
        if self.folds > len(units):
            raise InputError(
                f"--folds {self.folds}: the data has {len(units)} {self.split}s. "
                f"Choose from 2 to {len(units)}."
            )
        # Dealt like cards: neighbouring ids, which are often of one age, go to different folds.
        test = set(units[fold :: self.folds])
        rest = self._of(nights, set(units) - test)
        return Sides(*self._divided(rest, fold), self._of(nights, test))

    def _divided(self, nights: Sequence[Night], fold: int) -> tuple[list[Night], list[Night]]:
        """A training side, as training and validation nights."""
        units = in_order(map(self._unit, nights))
        if self.train_subjects is None:
            validation = _validating(units, fold)
        else:
            units = _drawn(units, self.train_subjects, fold)
            # The 3rd, 11th, 21st and so on, so that nobody changes sides as the subset grows.
            tenths = units[VALIDATE_ONE_IN::VALIDATE_ONE_IN]
            validation = [*units[FEWEST_TO_VALIDATE - 1 : FEWEST_TO_VALIDATE], *tenths]
        held = set(validation if self.validates else ())
        return self._of(nights, set(units) - held), self._of(nights, held)

    def _unit(self, night: Night) -> str:
        return night.subject if self.split == "subject" else night.id

    def _of(self, nights: Sequence[Night], units: set[str]) -> list[Night]:
        return [night for night in nights if self._unit(night) in units]

    def _by_epoch(self, nights: Sequence[Night], fold: int) -> Sides:
        sides = Sides([], [], [])
        for night in nights:
            test = self.tested_epochs(night, fold)
            turn = _shuffled(night) // self.folds % VALIDATE_ONE_IN
            validation = ~test & (turn == VALIDATE_ONE_IN - 1) & self.validates
            for side, own in zip(sides, (~test & ~validation, validation, test), strict=True):
                if own.any():
                    stages = np.where(own, night.stages, np.int8(UNSCORED))
                    side.append(replace(night, stages=stages))
        if not sides.test:
            raise InputError(f"--folds {self.folds}: no night has that many epochs.")
        return sides


def hold_out(nights: Sequence[Night]) -> tuple[list[Night], list[Night]]:
    """Training and validation nights, for fitting on a whole dataset."""
    held = set(_validating(in_order(night.subject for night in nights), 0))
    return [n for n in nights if n.subject not in held], [n for n in nights if n.subject in held]


def in_order(ids: Iterable[str]) -> tuple[str, ...]:
    """Each id once, with s2 before s10."""
    return tuple(sorted(set(ids), key=_natural))


def _by_name(nights: Iterable[Night]) -> list[Night]:
    return sorted(nights, key=lambda night: _natural(night.id))


def seed_of_fold(seed: int, fold: int) -> int:
    """Folds that shared one seed would share its luck, and count as a single training."""
    return int.from_bytes(hashlib.sha256(f"{seed} {fold}".encode()).digest()[:4])


def _drawn(ids: Sequence[str], count: int, fold: int) -> tuple[str, ...]:
    """The first of an order that the ids fix. Each fold has its own, so that luck shows."""
    if count > len(ids):
        raise InputError(
            f"--train-subjects {count}: the training side has {len(ids)} subject(s). "
            f"Choose from 1 to {len(ids)}."
        )

    def lot(name: str) -> bytes:
        return hashlib.sha256(f"{fold} {name}".encode(errors="replace")).digest()

    return tuple(sorted(ids, key=lot)[:count])


def _natural(name: str) -> tuple[str, str]:
    return re.sub("[0-9]+", lambda number: number[0].zfill(20), name), name


def _validating(ids: Sequence[str], fold: int) -> list[str]:
    """A tenth of the ids, rounded up, spread evenly and moving on with the fold."""
    if len(ids) < FEWEST_TO_VALIDATE:
        return []
    count = ceil(len(ids) / VALIDATE_ONE_IN)
    return [ids[(fold + i * len(ids) // count) % len(ids)] for i in range(count)]


def _shuffled(night: Night) -> NDArray[np.intp]:
    """A permutation of a night's epochs that its id fixes."""
    noise = hashlib.shake_128(night.id.encode(errors="replace")).digest(8 * len(night.stages))
    return np.frombuffer(noise, "<u8").argsort(kind="stable")
