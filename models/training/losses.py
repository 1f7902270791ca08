"""Losses over the scored epochs of a batch. None of ours makes the device wait for a value.

Logits and the one-hot truth are (rows, length, 5). The truth is all zeros where it is unscored.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import STAGES, UNSCORED, Stages
from hypnobench.models.recipe import Phase

ATTNSLEEP_MU = np.array([0.3, 0.4, 0.3, 0.2, 0.3])
EVERY_EPOCH = (0, 1)


def cross_entropy(logits: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    weighted = truth * weights
    return -(weighted * logits.log_softmax(-1)).sum() / weighted.sum().clamp(min=1e-9)


def per_class_cross_entropy(logits: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    errors = -(truth * logits.log_softmax(-1)).sum(-1)
    return (weights * _mean_by_stage(errors, truth)).sum()


def mfe(logits: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    """Mean false error: SleepEEGNet's equation 8."""
    return (weights * _false_errors(logits, truth)).sum()


def msfe(logits: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    """Mean squared false error: SleepEEGNet's equation 9."""
    return (weights * _false_errors(logits, truth).square()).sum()


def dice(logits: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    """Over the stages that the batch has: to count the others teaches never to answer them."""
    predicted = logits.softmax(-1) * truth.sum(-1, keepdim=True)
    both, either = (predicted * truth).sum(EVERY_EPOCH), (predicted + truth).sum(EVERY_EPOCH)
    weights = weights * truth.any(EVERY_EPOCH)
    return (weights * (1 - 2 * both / either.clamp(min=1))).sum() / weights.sum().clamp(min=1e-9)


def dice_by_window(logits: Tensor, truth: Tensor, weights: Tensor) -> Tensor:
    """U-Time's: for each row and stage, smoothed by 1, so that a stage rightly left out is 1."""
    predicted = logits.softmax(-1) * truth.sum(-1, keepdim=True)
    overlap = (2 * (predicted * truth).sum(1) + 1) / ((predicted + truth).sum(1) + 1)
    return (weights * (1 - overlap.mean(0))).sum() / weights.sum().clamp(min=1e-9)


def contrastive(embeddings: Tensor, truth: Tensor, weights: Tensor, temperature: float) -> Tensor:
    """Supervised: each epoch is drawn to the others of its stage (Khosla et al., equation 2)."""
    points, truth = F.normalize(embeddings.flatten(0, 1), dim=1), truth.flatten(0, 1)
    others = truth.any(1) & ~torch.eye(len(truth), dtype=torch.bool, device=truth.device)
    likeness = (points @ points.T / temperature).masked_fill(~others, -1e9)
    alike = (truth @ truth.T) * others
    errors = -(alike * likeness.log_softmax(1)).sum(1) / alike.sum(1).clamp(min=1)
    counted = (truth @ weights) * alike.any(1)
    return (counted * errors).sum() / counted.sum().clamp(min=1e-9)


def _false_errors(logits: Tensor, truth: Tensor) -> Tensor:
    """SleepEEGNet's equation 7, for each stage."""
    return _mean_by_stage((truth - logits.softmax(-1)).square().sum(-1), truth)


def _mean_by_stage(errors: Tensor, truth: Tensor) -> Tensor:
    return (truth * errors[..., None]).sum(EVERY_EPOCH) / truth.sum(EVERY_EPOCH).clamp(min=1)


LOSSES = {
    "cross-entropy": cross_entropy,
    "per-class-cross-entropy": per_class_cross_entropy,
    "mfe": mfe,
    "msfe": msfe,
    "dice": dice,
    "dice-by-window": dice_by_window,
}


def class_weights(phase: Phase, stages: Stages) -> list[float]:
    if isinstance(phase.class_weights, tuple):
        return list(phase.class_weights)
    counts = np.bincount(stages[stages != UNSCORED], minlength=len(STAGES))
    rarity = max(counts.sum(), 1) / counts.clip(min=1)
    return {
        "none": np.ones(len(STAGES)),
        "sqrt-inverse": np.sqrt(rarity),
        "attnsleep": ATTNSLEEP_MU * np.log(ATTNSLEEP_MU * rarity).clip(min=1),
    }[phase.class_weights].tolist()


def criterion(
    phase: Phase, training_stages: Stages, device: torch.device
) -> Callable[[Tensor, Tensor], Tensor]:
    """The phase's loss of logits (batch, length, 5) against stages (batch, length)."""
    weights = torch.tensor(class_weights(phase, training_stages), device=device)
    codes = torch.arange(len(STAGES), device=device)

    def loss(logits: Tensor, stages: Tensor) -> Tensor:
        if callable(phase.loss):
            return _of_scored(phase.loss, logits.float(), stages)
        truth = (stages[..., None] == codes).float()
        if phase.loss == "contrastive":
            return contrastive(logits.float(), truth, weights, phase.temperature)
        return LOSSES[phase.loss](logits.float(), truth, weights)

    return loss


def _of_scored(own: Callable[[Tensor, Tensor], Tensor], logits: Tensor, stages: Tensor) -> Tensor:
    """A user's loss is called like `F.cross_entropy`, and never meets an unscored epoch."""
    scored = stages != UNSCORED
    if not scored.any():
        return 0 * logits.sum()
    loss = own(logits[scored], stages[scored].long())
    if not isinstance(loss, Tensor) or loss.dim():
        raise InputError("A loss of your own must give one number as a tensor, such as a mean.")
    return loss
