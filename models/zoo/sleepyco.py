"""A feature pyramid with contrastive pre-training, and one transformer for its three levels."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers import BatchNorm, Conv, Linear, MaxPool
from hypnobench.models.layers.attention import EncoderLayer, sinusoids
from hypnobench.models.layers.convolution import Fused, margins
from hypnobench.models.layers.loops import in_turn
from hypnobench.models.networks.bases import Network
from hypnobench.models.recipe import Augmentation, Phase

BLOCKS = ((1, 64, 64), (64, 128, 128), (128, 192, 192, 192), (192, 256, 256, 256), (256,) * 4)
POOL, WIDTH = 5, 128

CONTRAST = Phase(
    name="contrast",
    part="backbone",
    passes=500,
    batch=1024,
    augment=(
        Augmentation("gain", 0.5, 2),
        Augmentation("shift", -3, 3),
        Augmentation("offset", -10, 10),
        Augmentation("mask", 0, 3),
        Augmentation("noise", 0, 0.2),
        Augmentation("notch", 1.5, 31),
    ),
    loss="contrastive",
    lr=5e-4,
    weight_decay=1e-4,
    validate_every=50,
    keep="loss",
    patience=20,
)
CONTEXT = Phase(
    name="context",
    frozen=("backbone",),
    passes=500,
    batch=64,
    lr=5e-4,
    weight_decay=1e-4,
    validate_every=500,
    keep="loss",
    patience=20,
)
# In so few steps, the first filters and the norms need a higher rate than the wide layers can bear.
SMALL_LAYERS = ("backbone.blocks.0.0.*", "backbone.blocks.?.[147].*")
UNWATCHED: dict[str, Any] = {"keep": "last", "patience": None}
QUICK = (
    CONTRAST.quick(50, batch=7, lr=1.5e-4, slow_lr=1e-2, slow=SMALL_LAYERS, **UNWATCHED),
    CONTEXT.quick(25, batch=12, lr=3e-3, slow_lr=1e-4, slow=("classify.encode.*",), **UNWATCHED),
)


class SleePyCo(Network):
    needs_rate = 100
    citation = (
        "Lee, Yu, Back, Seo and Lee. SleePyCo: automatic sleep scoring with feature pyramid and "
        "contrastive learning. Expert Systems with Applications 240, 2024."
    )
    deviations = (
        "Every epoch is scored: before a night's start, its first epoch is repeated. The authors "
        "leave out the first nine epochs of each night.",
        "A layer of 99,584 parameters that the authors' code holds and never uses is left out.",
        "Validation comes every 50 and 500 steps on every dataset, and each stage has 500 passes "
        "at the most. On SHHS the authors validate a tenth as often.",
        "The quick recipe shows the network one epoch in place of ten (length=1). With ten, "
        "staging one fold would take a processor longer than all of its training should.",
    )
    recipes = {"paper": (CONTRAST, CONTEXT), "quick": QUICK}
    recipe_settings = {"quick": {"length": 1}}

    def __init__(self, rate: float, *, length: PositiveInt = 10) -> None:
        super().__init__(rate, before=length - 1)
        self.backbone = Backbone()
        self.lateral = nn.ModuleList(Conv(widths[-1], WIDTH, 1) for widths in BLOCKS[2:])
        self.classify = Classifier()

    def forward(self, epochs: Tensor) -> Tensor:
        if not torch.onnx.is_in_onnx_export():
            return self.by_level(epochs).sum(0)

        # One window after another: all at once, their attention would take 50 MB an epoch.
        def stage(idle: Tensor, window: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
            return idle.clone(), self.by_level(window[0][None]).sum(0)[0]

        return in_turn(stage, epochs.new_zeros(1), [epochs])

    def teach(self, epochs: Tensor, stages: Tensor, state: Tensor | None) -> tuple[Tensor, None]:
        return self.by_level(epochs), None

    def by_level(self, epochs: Tensor) -> Tensor:
        """Logits (3, batch, 1, 5) for the last epoch. The epochs go in as one signal."""
        pyramid = self.backbone.pyramid(epochs.flatten(1).unsqueeze(1))
        logits = [
            self.classify(lateral(features).mT, hop=POOL**level)
            for level, (lateral, features) in enumerate(zip(self.lateral, pyramid, strict=True))
        ]
        return torch.stack(logits).unsqueeze(2)


class Backbone(nn.Module):
    features = BLOCKS[-1][-1]

    def __init__(self) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(map(block, BLOCKS))
        self.pool = MaxPool(POOL)

    def forward(self, signal: Tensor) -> Tensor:
        return self.pyramid(signal)[-1].mean(2).unsqueeze(1)

    def pyramid(self, signal: Tensor) -> list[Tensor]:
        """What the last three blocks give."""
        first, *others = self.blocks
        levels = [first(signal)]
        for each in others:
            x, padding = levels[-1], margins("same", levels[-1].shape[2], POOL, POOL)
            levels.append(each(self.pool(F.pad(x, padding) if any(padding) else x)))
        return levels[2:]


def block(widths: tuple[int, ...]) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, width in pairwise(widths):
        layers += [Conv(inputs, width, 3), BatchNorm(width), nn.PReLU()]
    layers.insert(-1, SqueezeExcite(widths[-1]))
    return Fused(*layers)


class SqueezeExcite(nn.Sequential):
    def __init__(self, width: int) -> None:
        squeezed = width // 16
        super().__init__(Linear(width, squeezed), nn.ReLU(), Linear(squeezed, width), nn.Sigmoid())

    def forward(self, x: Tensor) -> Tensor:
        return x * super().forward(x.mT.mean(1))[..., None]  # .mT keeps the gradient's layout


class Classifier(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Sequential(Linear(WIDTH, WIDTH), nn.PReLU())
        self.encode = nn.Sequential(*(EncoderLayer(WIDTH, heads=8, hidden=WIDTH) for _ in range(6)))
        self.attend = nn.Sequential(Linear(WIDTH, WIDTH), nn.Tanh())
        self.relevance = Linear(WIDTH, 1, bias=False)
        self.classify = Linear(WIDTH, 5)

    def forward(self, x: Tensor, hop: int) -> Tensor:
        """Positions are counted in steps of the finest level, so the levels share one time axis."""
        positions = hop // 2 + hop * torch.arange(x.shape[1], device=x.device)
        attended = self.attend(self.encode(self.embed(x) + sinusoids(positions, WIDTH)))
        return self.classify((self.relevance(attended).softmax(1) * attended).sum(1))
