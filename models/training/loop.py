"""The one training loop."""

from collections.abc import Sequence
from math import ceil, isfinite
from time import perf_counter

import numpy as np
import torch

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.common.mapping import on_disk
from hypnobench.datasets.night import UNSCORED, Night, Signal
from hypnobench.models.contract import DivergedError, History, Training
from hypnobench.models.training import devices, norms
from hypnobench.models.training.checkpoints import Checkpoint, Timer
from hypnobench.models.training.keeping import finished, mark_kept, scores_of, watched
from hypnobench.models.training.optimising import rate_factor
from hypnobench.models.training.rounds import rounds, seeded
from hypnobench.models.training.samplers import ScaledNight
from hypnobench.models.training.trainable import Trainable
from hypnobench.models.training.trainer import Trainer


def fit(
    network: Trainable, train: Sequence[Night], validation: Sequence[Night], training: Training
) -> History:
    train, validation = (
        [night for night in side if (night.stages != UNSCORED).any()]
        for side in (train, validation)
    )
    if not train:
        raise InputError("The training nights hold no scored epoch with a signal.")
    nights, held_out = scaled(network, train), scaled(network, validation)
    network.to(devices.resolve(training.device))

    saved, timer = Checkpoint.load(training.checkpoint), Timer()
    history = saved.history
    if history:
        network.load_state_dict(saved.network)
    else:
        norms.measure_spectra(network, nights)
    names = [phase.name for phase in training.recipe]
    for index in range(names.index(history[-1]["phase"]) if history else 0, len(names)):
        phase, seeds = training.recipe[index], [training.seed, index]
        trainer = Trainer(network, nights, phase, reseed(seeds, 0))
        rows = [row for row in history if row["phase"] == phase.name]
        best = saved.best if rows else {}
        if rows:
            trainer.restore(saved.trainer)

        coming = rounds(trainer.sampler, seeds, done=rows[-1]["pass"] if rows else 0)
        while not finished(phase, rows):
            started, scores = perf_counter(), scores_of(phase, rows)
            steps, middles, end = next(coming)
            rng = reseed(seeds, len(rows) + 1)
            total = torch.zeros((), device=network.device)
            for batch, passes_done in zip(trainer.read(steps), middles, strict=True):
                factor = rate_factor(phase, passes_done, scores)
                total += trainer.step(batch, factor)
                report(training, index, passes_done, rows)
            loss = float(total) / len(steps)
            if not isfinite(loss):
                raise DivergedError(
                    f"The loss became {loss} in pass {ceil(end)} of {phase.name}. "
                    "Try a lower --set lr, or --set clip=5."
                )

            row = {"phase": phase.name, "pass": end, "loss": loss, "lr": phase.lr * factor}
            validates = held_out and phase.validates
            if validates or end == phase.passes:
                trainer.settle_norms(steps, rng)
            if validates and phase.keep == "loss":
                row["validation_loss"] = trainer.validation_loss(held_out)
            elif validates:
                row |= trainer.validation_scores(validation)
            rows.append(row | {"seconds": perf_counter() - started})
            history.append(rows[-1])
            mark_kept(phase, rows)
            training.watch(history)
            if rows[-1]["kept"] and validates and phase.keep != "last":
                best = {name: value.clone() for name, value in network.state_dict().items()}
            all_done = phase.name == names[-1] and finished(phase, rows)
            if training.checkpoint and timer.due() and not all_done:
                state = Checkpoint(history, network.state_dict(), best, trainer.state())
                state.save(training.checkpoint)
                timer.reset()

        if best:
            network.load_state_dict(best)
    network.zero_grad()
    network.eval()
    return history


def scaled(network: Trainable, nights: Sequence[Night]) -> list[ScaledNight]:
    def precompute(night: Night) -> Signal:
        return network.precompute(torch.tensor(night.signal, device=network.device)).cpu().numpy()

    def with_scaling(night: Night, rows: Signal) -> ScaledNight:
        centre, gain = network.scaling(torch.tensor(rows))
        return ScaledNight(np.ascontiguousarray(rows), night.stages, centre.numpy(), gain.numpy())

    features = on_disk(enumerate(map(precompute, nights))) if network.precomputes else {}
    return [with_scaling(night, features.get(n, night.signal)) for n, night in enumerate(nights)]


def reseed(seeds: list[int], number: int) -> np.random.Generator:
    seed, rng = seeded(seeds, number)
    torch.manual_seed(seed)
    return rng


def report(training: Training, index: int, passes_done: float, rows: History) -> None:
    """The scores are the last whole round's: asking for a step's loss would make a GPU wait."""
    phase, passes = training.recipe[index], [phase.passes for phase in training.recipe]
    doing = f"{phase.name}, pass {int(passes_done) + 1} of {phase.passes}"
    if rows:
        doing += f", loss {rows[-1]['loss']:.3g}"
    if rows and (score := rows[-1].get(watched(phase))) is not None:
        in_percent = f"{watched(phase).upper()} {100 * score:.1f}"
        doing += f", validation {f'loss {score:.3g}' if phase.keep == 'loss' else in_percent}"
    training.progress((sum(passes[:index]) + passes_done) / sum(passes), doing)
