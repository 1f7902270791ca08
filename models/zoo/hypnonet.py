"""This suite's own network: band powers measured against the night, and two small CNNs.

One CNN runs over the seconds of an epoch, and one over the epochs around it. Neither sees the
waveform, so the gain and the polarity of a recording do not matter.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn

from hypnobench.datasets.night import FLAT_MICROVOLTS, STAGES, Signal
from hypnobench.models.contract import Probabilities
from hypnobench.models.layers import Conv, Dropout, Linear
from hypnobench.models.layers.loops import EPOCHS_AT_ONCE, in_parts
from hypnobench.models.layers.spectrogram import power_spectra
from hypnobench.models.networks.bases import Network
from hypnobench.models.recipe import Phase

RATE, FRAME, FRAMES = 100, 200, 29
# Where each band begins and the last one ends, in Hz.
EDGES = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, *range(4, 16), *range(16, 30, 2), 30, 34, 39, 44)
BANDS = len(EDGES) - 1
USUAL_SLOPE = 2.2  # of log power against log frequency
DILATIONS = (1, 2, 4, 8, 16)
WIDTH = 96

PARTS = (0, 0, 1, 2, 3, 6)  # into which a training window is cut; 0 leaves it within its night

TRAIN = Phase(
    passes=30, batch=8, optimiser="adamw", lr=2e-3, weight_decay=0.05, schedule="cosine", clip=1
)
PRETRAIN = replace(TRAIN, passes=3, lr=3e-3, weight_decay=0.3, class_weights=(2, 1, 1, 3, 1))


class HypnoNet(Network):
    """`causal` uses the past alone, so that it stages live as it does offline.

    `excerpts` is for short recordings, whose mean says little. The network is then also shown what
    each epoch is like in itself, and learns from parts of nights as if they were all there is.
    """

    needs_rate = RATE
    citation = "No paper: this suite's own network. docs/hypnonet.md describes it."
    recipes = {
        "paper": (replace(TRAIN, keep="mf1"),),
        "quick": (TRAIN.quick(70, dropout=True),),
        "pretrain": (PRETRAIN,),
    }
    init_changes = {"lr": TRAIN.lr / 10}  # or a few nights would overwrite what it knows
    skips_flat = True

    def __init__(
        self, rate: float, *, window: int = 64, causal: bool = False, excerpts: bool = False
    ) -> None:
        super().__init__(rate, window=window)
        self.causal, self.lookahead, self.lookback = causal, 0 if causal else None, None
        self.excerpts = excerpts
        self.bands = Bands()
        self.within = WithinEpoch(excerpts)
        self.across = nn.Sequential(*(AcrossEpochs(dilation, causal) for dilation in DILATIONS))
        self.classify = nn.Sequential(nn.LayerNorm(WIDTH), Linear(WIDTH, len(STAGES)))

    def precompute(self, night: Tensor) -> Tensor:
        powers = torch.cat([self.bands(part) for part in in_parts(night, EPOCHS_AT_ONCE)])
        return self.as_recordings(powers[None], has_signal(night)[None])[0]

    def as_recordings(self, powers: Tensor, usable: Tensor) -> Tensor:
        """Rows for (recordings, epochs, ...), each with the statistics of its own recording."""
        each = moments(powers, usable)
        return rows_of(powers, usable, each.cumsum(1) if self.causal else each.sum(1, keepdim=True))

    def forward(self, epochs: Tensor) -> Tensor:
        summaries = self.within(*unpacked(epochs.flatten(0, 1)))
        return self.classify(self.across(summaries.unflatten(0, epochs.shape[:2])))

    def teach(self, epochs: Tensor, stages: Tensor, state: Tensor | None) -> tuple[Tensor, None]:
        rows, length, _ = epochs.shape
        parts = PARTS[torch.randint(len(PARTS), ())] if self.excerpts else 0
        if parts and length % parts == 0:
            powers, usable, *_ = unpacked(epochs.reshape(rows * parts, length // parts, -1))
            epochs = self.as_recordings(powers, usable)
        return self(epochs).reshape(rows, length, -1), None

    def stage_night(self, night: Tensor) -> Tensor:
        return self(self._given(night)[None])[0].float().softmax(-1)

    def stream(self) -> Callable[[Signal], Probabilities]:
        """What `predict` gives for the last epoch of the night so far, at a constant cost."""
        recent: deque[tuple[Tensor, Tensor, Tensor]] = deque(maxlen=2 * sum(DILATIONS) + 1)

        def stage(signal: Signal) -> Probabilities:
            with self._evaluating(signal[None]) as epoch:
                powers, usable = self.bands(epoch), has_signal(epoch)
                so_far = moments(powers, usable) + (recent[-1][2] if recent else 0)
                recent.append((powers, usable, so_far))
                powers, usable, sums = map(torch.cat, zip(*recent, strict=True))
                rows = rows_of(powers, usable, sums if self.causal else so_far)
                return self(rows[None])[0, -1].softmax(-1).cpu().numpy()

        return stage


class Bands(nn.Module):
    """Log powers (epochs, frames, bands), from two seconds around each second."""

    taper: Tensor
    means: Tensor
    untilt: Tensor

    def __init__(self) -> None:
        super().__init__()
        edges, hertz = torch.tensor(EDGES), torch.arange(FRAME // 2 + 1)[:, None] * RATE / FRAME
        inside = (edges[:-1] <= hertz) & (hertz < edges[1:])
        self.register_buffer("taper", torch.hann_window(FRAME), persistent=False)
        self.register_buffer("means", inside / inside.sum(0), persistent=False)
        self.register_buffer("untilt", USUAL_SLOPE * (edges[:-1] + 1).log(), persistent=False)

    def forward(self, epochs: Tensor) -> Tensor:
        frames = epochs.unfold(1, FRAME, RATE)
        frames = (frames - frames.mean(2, keepdim=True)) * self.taper
        powers = power_spectra(frames, FRAME) @ self.means
        # The floor, far below any EEG's weakest band, keeps rounding noise out of the logarithm.
        return (powers + 1e-6 * powers.mean((1, 2), keepdim=True) + 1e-9).log() + self.untilt


def has_signal(epochs: Tensor) -> Tensor:
    return (epochs.amax(1) - epochs.amin(1) >= FLAT_MICROVOLTS)[:, None, None]


def moments(powers: Tensor, usable: Tensor) -> Tensor:
    """What each epoch adds to the night's count, sum and sum of squares: (..., 3, bands)."""
    level = powers.mean(-2, keepdim=True).double()
    return torch.cat([torch.ones_like(level), level, level * level], dim=-2) * usable


def rows_of(powers: Tensor, usable: Tensor, sums: Tensor) -> Tensor:
    """For each epoch: its frames, whether it is usable, and the night's count, mean and spread."""
    count, like = sums[..., :1, :], powers[..., :1, :]
    mean, square = (sums[..., 1:, :] / count.clamp(min=1)).split(1, dim=-2)
    spread = (square - mean * mean).clamp(min=1e-4).sqrt()
    facts = [fact.float().expand_as(like) for fact in (usable, count, mean, spread)]
    return torch.cat([powers, *facts], dim=-2).flatten(-2)


def unpacked(rows: Tensor) -> Sequence[Tensor]:
    return rows.unflatten(-1, (-1, BANDS)).split([FRAMES, 1, 1, 1, 1], dim=-2)


class WithinEpoch(nn.Module):
    """Sums an epoch up: what goes on throughout by a mean, and what is brief by a maximum."""

    def __init__(self, in_itself: bool) -> None:
        super().__init__()
        facts = 4 * BANDS + 2 if in_itself else 2 * BANDS
        self.first, self.night = Conv(BANDS, 64, 3, padding=0), Linear(facts, 64, bias=False)
        self.rest = nn.Sequential(
            nn.ReLU(), Conv(64, 64, 3, 2, padding=0), nn.ReLU(), Conv(64, 64, 3), nn.ReLU()
        )
        self.summarise = nn.Sequential(Dropout(0.1), Linear(2 * 64 + BANDS, WIDTH))
        self.itself = None
        if in_itself:
            self.itself = nn.Sequential(Linear(facts, WIDTH), nn.GELU(), Linear(WIDTH, WIDTH))

    def forward(
        self, powers: Tensor, usable: Tensor, count: Tensor, mean: Tensor, spread: Tensor
    ) -> Tensor:
        frames = (powers - mean).clamp(-8, 8) * usable
        known = [(mean - mean.mean(2, keepdim=True)) / 2, spread]
        if self.itself:
            known += [
                *own_evidence(powers, usable),
                count[..., :1].log1p() / 2 - 2,
                usable[..., :1],
            ]
        facts = torch.cat(known, dim=2)[:, 0]
        x = self.rest(self.first(frames.mT) + self.night(facts)[..., None]).mT
        summary = self.summarise(torch.cat([x.mean(1), x.max(1).values, frames.mean(1)], dim=1))
        return summary + self.itself(facts) if self.itself else summary


def own_evidence(powers: Tensor, usable: Tensor) -> tuple[Tensor, Tensor]:
    """The shape of an epoch's spectrum, and how much each band comes and goes within it."""
    level = powers.mean(1, keepdim=True)
    unrest = (powers - level).square().mean(1, keepdim=True).sqrt()
    shape = level - level[..., : EDGES.index(28)].mean(2, keepdim=True)  # above, recorders differ
    return shape.clamp(-4, 4) * usable, 2 * (unrest - 1) * usable


class AcrossEpochs(nn.Module):
    """A residual step that looks `dilation` epochs either way, or twice as far back."""

    def __init__(self, dilation: int, causal: bool) -> None:
        super().__init__()
        padding = (2 * dilation, 0) if causal else (dilation, dilation)
        self.norm = nn.LayerNorm(WIDTH)
        self.look = Conv(WIDTH, WIDTH, 3, dilation=dilation, padding=padding)
        self.mix = nn.Sequential(nn.GELU(), Dropout(0.1), Linear(WIDTH, WIDTH))

    def forward(self, x: Tensor) -> Tensor:
        return x + self.mix(self.look(self.norm(x).mT).mT)
