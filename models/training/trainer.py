"""What one phase trains with: its sampler, its loss and its optimiser."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from inspect import unwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.modules.dropout import _DropoutNd

from hypnobench.datasets.common.errors import InputError, unknown
from hypnobench.datasets.night import STAGES, UNSCORED, Night
from hypnobench.models.recipe import Phase
from hypnobench.models.training import devices, norms
from hypnobench.models.training.augmenting import augment
from hypnobench.models.training.losses import criterion
from hypnobench.models.training.optimising import Optimiser
from hypnobench.models.training.samplers import Sampler, ScaledNight, Step
from hypnobench.models.training.trainable import Trainable

SETTLING_EPOCHS = 500


class Batch(NamedTuple):
    epochs: Tensor
    stages: Tensor
    continues: bool


class Trainer:
    def __init__(
        self,
        whole: Trainable,
        nights: Sequence[ScaledNight],
        phase: Phase,
        rng: np.random.Generator,
    ) -> None:
        self.phase, self.contrasts = phase, phase.loss == "contrastive"
        self.network = network = whole.part(phase.part, self.contrasts) if phase.part else whole
        self.head = network.get_submodule("head") if phase.part else nn.Identity()
        self.frozen = _submodules(network, phase.frozen)
        if set(network.parameters()) <= set(self.frozen.parameters()):
            raise InputError(f"The phase {phase.name} has nothing to train: all of it is frozen.")
        if network.precomputes and (phase.augment or phase.shift):
            raise InputError(
                "This network trains on features that are computed once, so `augment` and "
                "`shift` cannot change its signal. Leave them out."
            )
        self.sampler = _sampler(network, nights, phase, rng)
        self.loss = criterion(phase, self.sampler.stages, network.device)
        self.optimiser = Optimiser(network, phase)
        self.carried: Tensor | None = None

    def read(self, steps: Sequence[Step], sampler: Sampler | None = None) -> Iterator[Batch]:
        tensors = devices.deliver(map((sampler or self.sampler).read, steps), self.network.device)
        for step, (epochs, stages) in zip(steps, tensors, strict=True):
            yield Batch(epochs, stages, step.continues)

    def step(self, batch: Batch, rate_factor: float = 1) -> Tensor:
        """Train on one batch and give its loss per epoch, without waiting for the device."""
        epochs, stages, continues = batch
        if self.contrasts:  # two views of each epoch, which are augmented apart
            epochs, stages = epochs.repeat(2, 1, 1), stages.repeat(2, 1)
        epochs = augment(epochs, self.phase.augment, self.network.rate)
        state = self.carried if continues else None
        state = None if state is None else state[..., : len(epochs), :]
        hidden = torch.rand(stages.shape, device=stages.device) >= self.phase.teacher_forcing
        shown = stages.masked_fill(hidden, UNSCORED)
        with self._training():
            with self.network._computing(self.phase.kernels):
                logits, state = self.network.teach(epochs, shown, state)
            self.carried = state.detach() if isinstance(state, Tensor) else state
            loss = self._loss_of(logits, stages)
            scale = stages.shape[1] if self.phase.sum_over_length else 1
            self.optimiser.step(loss * scale, rate_factor)
        return loss.detach()

    def settle_norms(self, steps: Sequence[Step], rng: np.random.Generator) -> None:
        """Measure batch norm's statistics on a tenth of a round, without dropout.

        Running averages lag behind the weights, and count dropout's noise as signal.
        """
        fixed = norms.batch_norms(self.frozen)
        if not (free := [norm for norm in norms.batch_norms(self.network) if norm not in fixed]):
            return
        rows, window = [row for step in steps for row in step.rows], self.network.window
        fitting = SETTLING_EPOCHS // (window + self.network.epochs_before)
        at_once = min(max(2, fitting), max(2, len(rows)))
        drawn = np.resize(rng.permutation(len(rows)), (len(rows) // (10 * at_once) + 1, at_once))
        batches = self.read([Step([rows[i] for i in chosen], window) for chosen in drawn])
        with self.network._computing(self.phase.kernels):
            norms.measure(self.network, free, (batch.epochs for batch in batches))

    def validation_scores(self, nights: Sequence[Night]) -> dict[str, float]:
        from sklearn.metrics import accuracy_score, f1_score

        truth = np.concatenate([night.stages for night in nights])
        predicted = np.concatenate(
            [self.network.predict(night.signal, self.phase.kernels).argmax(1) for night in nights]
        )
        pairs = truth[truth != UNSCORED], predicted[truth != UNSCORED]
        mf1 = f1_score(*pairs, average="macro")
        return {"acc": float(accuracy_score(*pairs)), "mf1": float(mf1)}

    def validation_loss(self, nights: Sequence[ScaledNight]) -> float:
        """Over the same batches each time, without augmentation, dropout or teacher."""
        network, rng = self.network.eval(), np.random.default_rng(0)
        phase = replace(self.phase, balancing="none")
        sampler = _sampler(network, nights, phase, rng)
        total = 0.0
        with torch.no_grad():
            for epochs, stages, _ in self.read(sampler.once_through(rng), sampler):
                with network._computing(self.phase.kernels):
                    logits, _ = network.teach(epochs, torch.full_like(stages, UNSCORED), None)
                total += float(self._loss_of(logits, stages) * (stages != UNSCORED).sum())
        return total / int((sampler.stages != UNSCORED).sum())

    def state(self) -> dict[str, Tensor]:
        carried = {} if self.carried is None else {"carried": self.carried}
        return self.optimiser.state() | self.head.state_dict(prefix="head.") | carried

    def restore(self, state: dict[str, Tensor]) -> None:
        self.head.load_state_dict({n: state.pop(f"head.{n}") for n in self.head.state_dict()})
        self.carried = state.pop("carried").to(self.network.device) if "carried" in state else None
        self.optimiser.restore(state)

    def _loss_of(self, logits: Tensor, stages: Tensor) -> Tensor:
        if self.contrasts:
            return self.loss(logits, stages)
        expected = (*stages.shape, len(STAGES))
        if logits.shape[-3:] != expected:
            raise InputError(
                f"The network gave logits of shape {tuple(logits.shape)}, not "
                f"{expected}: five for each epoch of each row. See {_definition(self.network)}."
            )
        return torch.stack(
            [self.loss(head, stages) for head in logits.reshape(-1, *expected)]
        ).sum()

    @contextmanager
    def _training(self) -> Iterator[None]:
        for module in self.network.train().modules():
            if not self.phase.dropout and isinstance(module, _DropoutNd):
                module.eval()
        held = [weight for weight in self.frozen.eval().parameters() if weight.requires_grad]
        for weight in held:
            weight.requires_grad_(False)
        try:
            yield
        finally:
            for weight in held:
                weight.requires_grad_(True)


def _definition(network: nn.Module) -> str:
    """Where to mend its output: at an `EpochNetwork`'s last layer, or else in `forward`."""
    made = [vars(layer)["_made_at"] for layer in network.modules() if "_made_at" in vars(layer)]
    code = unwrap(type(network).forward).__code__
    file, line = made[-1] if made else (code.co_filename, code.co_firstlineno)
    return f"{Path(file).name}, line {line}"


def _sampler(
    network: Trainable, nights: Sequence[ScaledNight], phase: Phase, rng: np.random.Generator
) -> Sampler:
    return Sampler(nights, phase, network.window, network.context, rng, network.epochs_before)


def _submodules(network: nn.Module, names: Sequence[str]) -> nn.ModuleList:
    known = dict(network.named_modules())
    for name in names:
        if not name or name not in known:
            raise unknown("submodule to freeze", name, dict(network.named_children()))
    return nn.ModuleList(known[name] for name in names)
