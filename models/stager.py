"""A model as the rest of the suite uses it: guarded against bad signal, and saved as one file."""

import logging
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, get_args

import numpy as np

from hypnobench.datasets.cache import unusable_in
from hypnobench.datasets.common.errors import InputError, unknown
from hypnobench.datasets.common.mapping import on_disk
from hypnobench.datasets.night import (
    STAGES,
    UNSCORED,
    Night,
    Signal,
    epoch_samples,
    flat_epochs,
)
from hypnobench.datasets.signals.denoising import denoise
from hypnobench.datasets.signals.offsets import without_offsets
from hypnobench.datasets.signals.quality import cleaned
from hypnobench.datasets.signals.screening import Mask, blank_epochs
from hypnobench.models.contract import (
    Arrays,
    DivergedError,
    History,
    Model,
    Probabilities,
    Training,
)
from hypnobench.models.guarding import Guard, training_masks
from hypnobench.models.recipe import Kernels
from hypnobench.models.registry.catalogue import MODELS, ModelLike
from hypnobench.models.registry.fingerprint import fingerprint
from hypnobench.models.registry.setups import Adapt, Setup
from hypnobench.models.registry.spelling import OBJECT, first_spelled, is_spelling_of, spelled
from hypnobench.models.weights import Card, Seen, TrainedOn, checksum, read_weights, write_weights

if TYPE_CHECKING:
    from hypnobench.datasets import Dataset

log = logging.getLogger(__name__)

AMPLITUDE_EPOCHS = 100  # of each night: enough for a median, and no cost on a large corpus


@dataclass
class Stager:
    """Signals are in microvolts at `rate`, as (epochs, samples)."""

    setup: Setup
    model: Model
    trained_on: TrainedOn | None = None
    seen: tuple[Seen, ...] = (Seen(),)
    """All that it has learnt from, earliest first. By default that is not known."""
    screens: bool = True
    """False for signals whose epochs without EEG have been made blank already."""

    @classmethod
    def untrained(cls, setup: Setup, rate: float, seed: int = 0) -> Self:
        with setup.model.seeded(seed):
            return cls(setup, setup.build(rate), seen=())

    @classmethod
    def trained_elsewhere(
        cls,
        model: type[Model],
        *,
        dataset: str,
        channels: Sequence[str],
        cohorts: Sequence[str] | None = None,
    ) -> Self:
        """For a model that comes trained, and needs only `needs_rate`, `predict` and `to_arrays`.

        `dataset` says what it learnt from, and `channels` what it can read, best first. `cohorts`
        are all that it has seen of those that datasets name as their `cohort`; None is unknown.
        """
        setup = replace(Setup.of(model), recipe="")
        if model.needs_rate is None or isinstance(channels, str) or not channels:
            raise InputError(f"{setup.name} must state its `needs_rate` and a list of channels.")
        trained_on = TrainedOn(
            dataset=dataset,
            fingerprint=None,
            simulated=False,
            channel=channels[0],
            other_channels=tuple(channels[1:]),
        )
        source = Seen(dataset=dataset, cohorts=None if cohorts is None else tuple(cohorts))
        return cls(setup, setup.build(model.needs_rate), trained_on, (source,))

    @classmethod
    def load(
        cls,
        path: str | Path,
        model: ModelLike | None = None,
        *,
        objects: Mapping[str, Any] | None = None,
    ) -> Self:
        """Read weights. Those of a model that is not registered need its file or class.

        `objects` gives back, by setting, the classes or functions of your own that it was set to.
        """
        card, arrays = read_weights(Path(path).expanduser())
        # The name in the file is only ever looked up, never followed as a path.
        if model is None and card.model not in MODELS.entries:
            raise InputError(
                f"{path}: the model {card.model!r} is not installed. "
                "Give the file that defines it, with --model FILE.py."
            )
        defaults = Setup.of(model or card.model, card.recipe)
        changes = _trained_with(card, defaults, objects or {}, path)
        try:
            setup = Setup.of(defaults.model, card.recipe, changes)
            stager = cls.untrained(replace(setup, name=defaults.name), card.rate)
            stager.model.from_arrays(arrays)
        except (KeyError, RuntimeError, TypeError, ValueError) as error:
            cause = " ".join(str(error).split())[:200]
            raise InputError(
                f"{path}: these weights of {card.model} do not fit the model {defaults.name} as it "
                f"is now ({cause}). Use the code that trained them, or train again."
            ) from error
        if card.code != fingerprint(setup.model):
            log.warning(f"{path}: the code of {defaults.name} has changed since it was trained.")
        return replace(stager, trained_on=card.trained_on, seen=card.seen)

    @property
    def rate(self) -> float:
        return self.model.rate

    @property
    def guard(self) -> Guard:
        return Guard(self.model, self.screens and (self.trained_on is None or self.trained_on.eeg))

    @property
    def card(self) -> Card:
        """What a weights file records beside its arrays."""
        return Card(
            model=self.setup.name,
            recipe=self.setup.recipe,
            changes=spelled(self.setup.changes),
            settings=spelled(self.setup.settings),
            rate=self.rate,
            trained_on=self.trained_on,
            code=fingerprint(self.setup.model),
            version=version("hypnobench"),
            seen=self.seen,
        )

    @property
    def digest(self) -> str:
        """The same for the same arrays and settings, whatever their file is called."""
        facts = self.card.model_dump(mode="json", include={"model", "settings", "rate"})
        return checksum(facts, self.model.to_arrays())[:16]

    def save(self, path: str | Path) -> None:
        write_weights(Path(path).expanduser(), self.card, self.model.to_arrays())

    def start_from(self, arrays: Arrays, seen: tuple[Seen, ...]) -> None:
        """Take over earlier weights, and with them all that they have seen."""
        self.model.from_arrays(arrays)
        self.seen = seen

    def fit(
        self,
        train: Sequence[Night],
        validation: Sequence[Night],
        training: Training,
        *,
        dataset: "Dataset | None" = None,
    ) -> History:
        """`dataset`, where the nights come from one, is named in the weights."""
        self.seen += (Seen.of([*train, *validation], dataset),)
        masks, eeg = training_masks(train)
        self.trained_on = _describe(train, masks, dataset).model_copy(update={"eeg": eeg})
        train = self._prepare_nights(train, masks)
        masks = [unusable_in(night) if eeg else blank_epochs(night.signal) for night in validation]
        validation = self._prepare_nights(validation, masks)
        training = replace(training, recipe=self.setup.phases)
        with self.model.seeded(training.seed):
            return self.model.fit(train, validation, training) or []

    def predict(self, signal: Signal, kernels: Kernels = "float32") -> Probabilities:
        """One row of five probabilities for every epoch.

        Epochs without EEG get a guess too, but a model that measures the night never sees them.
        With "auto", a network computes in bfloat16 where that is faster, and a little less exactly.
        """
        if kernels not in get_args(Kernels):
            raise unknown("kernels", kernels, get_args(Kernels))
        predict = self.model.predict
        chosen = {"kernels": kernels} if "kernels" in signature(predict).parameters else {}

        def stage(shown: Signal) -> Probabilities:
            return self._checked(predict(self._prepare(shown), **chosen), (len(shown), len(STAGES)))

        return self.guard.predict(stage, self._valid(signal))

    def stream(self) -> Callable[[Signal], Probabilities]:
        """A function that takes a night's epochs one by one and stages each from the past alone."""
        self.refuse_adapting("live staging")

        def begin() -> Callable[[Signal], Probabilities]:
            stage = self.model.stream()
            return lambda epoch: self._checked(stage(self._prepare(epoch[None])[0]), (len(STAGES),))

        guarded = self.guard.stream(begin)
        return lambda epoch: guarded(self._valid(epoch[None])[0])

    def explain(self, signal: Signal) -> Arrays:
        return self.model.explain(self._prepare(self._valid(signal)))

    def with_adapt(self, adapt: Adapt) -> Self:
        """The same weights with another `adapt`. They hold the pooled statistics either way."""
        setup = Setup.of(self.setup.model, self.setup.recipe, self.setup.changes | {"adapt": adapt})
        stager = self.untrained(replace(setup, name=self.setup.name), self.rate)
        stager.start_from(self.model.to_arrays(), self.seen)
        return replace(stager, trained_on=self.trained_on)

    def refuse_adapting(self, use: str) -> None:
        """For a use that cannot measure a whole night before it stages the first epoch."""
        if self.setup.adapts:
            raise InputError(
                f"This {self.setup.name} has adapt=night, which {use} cannot honour. Use `bench "
                "score`, or save a copy with pooled statistics: "
                'Stager.load(WEIGHTS).with_adapt("none").save(COPY).'
            )

    def _valid(self, signal: Signal) -> Signal:
        signal = np.asarray(signal, dtype=np.float32)
        samples = epoch_samples(self.rate)
        if signal.shape[1:] != (samples,) or not len(signal):
            raise InputError(
                f"{self.setup.name} takes one or more epochs at {self.rate:g} Hz, as (epochs, "
                f"{samples}), but the signal has shape {signal.shape}. Resample it first."
            )
        return cleaned(signal)

    def _prepare(self, signal: Signal) -> Signal:
        signal = without_offsets(signal)
        return denoise(signal) if self.setup.changes.get("denoise") else signal

    def _prepare_nights(self, nights: Sequence[Night], unusable: Sequence[Mask]) -> list[Night]:
        """Unusable epochs lose their stages."""

        def changed() -> Iterator[tuple[int, Signal]]:
            for number, night in enumerate(nights):
                shown = self._prepare(self.guard.shown(self._valid(night.signal), unusable[number]))
                if not np.may_share_memory(shown, night.signal):
                    yield number, shown

        signals, prepared = on_disk(changed()), []
        for number, (night, mask) in enumerate(zip(nights, unusable, strict=True)):
            signal = signals.get(number, night.signal)
            changes: dict[str, Any] = {"stages": np.where(mask, np.int8(UNSCORED), night.stages)}
            if len(signal) < len(mask):
                scorers = None if night.scorers is None else night.scorers[:, ~mask]
                changes = {"stages": night.stages[~mask], "scorers": scorers}
            prepared.append(replace(night, signal=signal, **changes))
        return prepared

    def _checked(self, output: Probabilities, shape: tuple[int, ...]) -> Probabilities:
        name, probabilities = self.setup.name, np.asarray(output, dtype=np.float32)
        if probabilities.shape != shape:
            raise InputError(
                f"{name} gave probabilities of shape {probabilities.shape}, not {shape}."
            )
        if not np.isfinite(probabilities).all():
            raise DivergedError(f"{name} gave probabilities that are not numbers.")
        if probabilities.min() < 0 or not np.allclose(probabilities.sum(axis=-1), 1, atol=1e-3):
            raise InputError(f"{name} gave rows that are not probabilities. Is a softmax missing?")
        return probabilities


def restored(setup: Setup, card: Card, arrays: Arrays, seed: int = 0) -> Stager:
    """Weights under a setup that is known to fit them."""
    stager = Stager.untrained(setup, card.rate, seed)
    stager.start_from(arrays, card.seen)
    return replace(stager, trained_on=card.trained_on)


def stage_together(
    stager: Stager,
    streams: Sequence[Callable[[Signal], Probabilities]],
    epochs: Sequence[Signal],
    kernels: Kernels,
) -> list[Probabilities | Exception]:
    """The next epoch of each of the model's streams: its row, or what went wrong with it."""
    prepared = stager._prepare(stager._valid(np.stack(epochs)))
    shown = np.flatnonzero(~(flat_epochs(prepared) & stager.guard.cuts)).tolist()
    advance = getattr(streams[0], "advance", None) if shown else None  # as a network's `Stream` has
    together = advance([streams[n] for n in shown], prepared[shown], kernels) if advance else None
    even = np.full(len(STAGES), 1 / len(STAGES), np.float32)
    rows: list[Probabilities | Exception] = [even] * len(streams)
    for place, number in enumerate(shown):
        try:
            row = streams[number](prepared[number]) if together is None else together[place]
            rows[number] = stager._checked(row, (len(STAGES),))
        except Exception as error:  # a model may be anyone's code
            rows[number] = error
    return rows


def amplitude(signal: Signal) -> float:
    """The median over epochs of their standard deviation."""
    return float(np.median(signal.std(axis=1)))


def _describe(
    nights: Sequence[Night], unusable: Sequence[Mask], dataset: "Dataset | None"
) -> TrainedOn:
    amplitudes, counts = [], np.zeros(len(STAGES), int)
    for night, mask in zip(nights, unusable, strict=True):
        if len(scored := np.flatnonzero((night.stages != UNSCORED) & ~mask)):
            amplitudes.append(
                amplitude(night.signal[scored[:: len(scored) // AMPLITUDE_EPOCHS + 1]])
            )
            counts += np.bincount(night.stages[scored], minlength=len(STAGES))
    if not amplitudes:
        raise InputError("No training epoch has both a stage and a signal. See `bench inspect`.")
    return TrainedOn(
        dataset=dataset.name if dataset else None,
        fingerprint=dataset.fingerprint if dataset else None,
        simulated=dataset.simulated if dataset else False,
        channel=statistics.mode(night.channel for night in nights),
        subjects=len({night.subject for night in nights}),
        nights=len(nights),
        stages=dict(zip(STAGES, counts.tolist(), strict=True)),
        amplitude=float(np.median(amplitudes)),
    )


def _trained_with(
    card: Card, defaults: Setup, objects: Mapping[str, Any], path: str | Path
) -> dict[str, Any]:
    """The changes that give the settings of training, even if a default has moved since."""
    now = defaults.settings
    former = {key: then for key, then in defaults.model.former_settings.items() if key in now}
    of_recipe = {key: then for key, then in card.changes.items() if key not in card.settings}
    # A loss of the user's own is code, which weights do not hold and staging does not need.
    changes = {key: then for key, then in of_recipe.items() if not OBJECT.search(str(then))}
    for key, then in (spelled(former) | card.settings).items():
        if key in objects:
            if not (is_spelling_of(objects[key], then) or first_spelled(objects[key]) == then):
                raise InputError(f"{path}: it was trained with {key}={then}. Give that object.")
            changes[key] = objects[key]
        elif key not in now or not _is_default(now[key], then, changed=key in card.changes):
            if OBJECT.search(str(then)) or (key in card.changes and then in ("type", "function")):
                raise InputError(
                    f"{path}: it was trained with {key}={then}, and weights hold no code. Give it "
                    f"again in Python: Stager.load(WEIGHTS, MODEL, objects={{{key!r}: ...}})."
                )
            changes[key] = then
    return changes


def _is_default(default: Any, stored: Any, changed: bool) -> bool:
    if changed:  # then an object of the same name, or of the same type, is another one
        return spelled(default) == stored
    return is_spelling_of(default, stored) or first_spelled(default) == stored
