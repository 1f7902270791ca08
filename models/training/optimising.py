"""One step of training: the loss, L2, the clip and the optimiser."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial
from math import cos, inf, pi
from typing import Any

import torch
from torch import Tensor, nn

from hypnobench.datasets.common.errors import InputError
from hypnobench.models.kernels.precision import without_tf32
from hypnobench.models.recipe import Phase

WARM_UP = 0.05  # of a cosine schedule


class Optimiser:
    def __init__(self, module: nn.Module, phase: Phase) -> None:
        self.phase = phase
        named = {n: p for n, p in module.named_parameters() if p.requires_grad}
        self.parameters = list(named.values())
        self.penalised = _matching(named, phase.l2_on) if phase.l2 else {}
        slow = _matching(named, phase.slow) if phase.slow_lr else {}
        groups = [
            {"params": [p for n, p in named.items() if n not in slow]},
            {"params": list(slow.values())},
        ]
        self.rates = (phase.lr, phase.slow_lr or phase.lr)
        self.tuned = phase.kernels != "plain" and self.parameters[0].device.type in ("cpu", "cuda")
        self.inner = _pytorchs(groups, phase, self.tuned)

    def step(self, loss: Tensor, rate_factor: float) -> None:
        self.inner.zero_grad()
        with without_tf32():
            loss.backward()
        with torch.no_grad():
            for weight in self.penalised.values():
                if weight.grad is not None:
                    weight.grad.add_(weight, alpha=self.phase.l2)  # of l2 x half the squares
            if self.phase.clip:
                nn.utils.clip_grad_norm_(self.parameters, self.phase.clip)
        for group, rate in zip(self.inner.param_groups, self.rates, strict=True):
            group["lr"] = rate * rate_factor
        self.inner.step()

    def state(self) -> dict[str, Tensor]:
        moments = self.inner.state_dict()["state"]
        return {f"{i}.{name}": value for i in moments for name, value in moments[i].items()}

    def restore(self, state: dict[str, Tensor]) -> None:
        moments: dict[int, dict[str, Tensor]] = {}
        for key, value in state.items():
            index, name = key.split(".")
            moments.setdefault(int(index), {})[name] = value
        self.inner.load_state_dict(self.inner.state_dict() | {"state": moments})


def rate_factor(phase: Phase, passes_done: float, scores: list[float]) -> float:
    """The schedule, as a function of the history alone, so that a resumed run needs no state."""
    if phase.schedule == "cosine":
        done = passes_done / phase.passes
        return min(done / WARM_UP, 1) * (1 + cos(pi * done)) / 2
    if phase.schedule == "drop":
        return 0.1 if passes_done >= phase.schedule_passes else 1
    factor, best, waited = 1.0, -inf, 0
    for score in scores if phase.schedule == "plateau" else []:
        best, waited = (score, 0) if score > best else (best, waited + 1)
        if waited == phase.schedule_passes:
            factor, waited = factor / 10, 0
    return max(factor, min(phase.lowest_lr / phase.lr, 1))


def _pytorchs(groups: list[dict[str, Any]], phase: Phase, tuned: bool) -> torch.optim.Optimizer:
    fast = tuned or None
    make: dict[str, Callable[..., torch.optim.Optimizer]] = {
        "adam": partial(torch.optim.Adam, fused=fast),
        "amsgrad": partial(torch.optim.Adam, amsgrad=True, fused=fast),
        "adamw": partial(torch.optim.AdamW, fused=fast),
        "rmsprop": partial(torch.optim.RMSprop, alpha=0.9, foreach=fast),
        "sgd": partial(torch.optim.SGD, momentum=phase.momentum, foreach=fast),
    }
    decay = {} if phase.weight_decay is None else {"weight_decay": phase.weight_decay}
    return make[phase.optimiser](groups, **decay)


def _matching(named: dict[str, nn.Parameter], patterns: tuple[str, ...]) -> dict[str, nn.Parameter]:
    found = {n: p for n, p in named.items() if any(fnmatchcase(n, each) for each in patterns)}
    if patterns and not found:
        raise InputError(f"No parameter matches {patterns}. The first is {next(iter(named))!r}.")
    return found
