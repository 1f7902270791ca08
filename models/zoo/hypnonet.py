"""This suite's own network: band powers measured against the night, and two small CNNs.

One CNN runs over the seconds of an epoch, and one over the epochs around it. Neither sees the
waveform, so the gain and the polarity of a recording do not matter.
"""

from collections import deque
from collections.abc import Callable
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

TRAIN = Phase(
    passes=30, batch=8, optimiser="adamw", lr=2e-3, weight_decay=0.05, schedule="cosine", clip=1
)


class HypnoNet(Network):
    """`causal` uses the past alone, so that it stages live as it does offline."""

    needs_rate = RATE
    citation = "No paper: this suite's own network. docs/hypnonet.md describes it."
    recipes = {
        "paper": (replace(TRAIN, keep="mf1"),),
        "quick": (TRAIN.quick(70, dropout=True),),
        "pretrain": (replace(TRAIN, passes=5, batch=16),),
    }
    init_changes = {"lr": TRAIN.lr / 10}  # or a few nights would overwrite what it knows

    def __init__(self, rate: float, *, window: int = 64, causal: bool = False) -> None:
        super().__init__(rate, window=window)
        self.causal, self.lookahead, self.lookback = causal, 0 if causal else None, None
        self.bands = Bands()
        self.within = WithinEpoch()
        self.across = nn.Sequential(*(AcrossEpochs(dilation, causal) for dilation in DILATIONS))
        self.classify = nn.Sequential(nn.LayerNorm(WIDTH), Linear(WIDTH, len(STAGES)))

    def precompute(self, night: Tensor) -> Tensor:
        powers = torch.cat([self.bands(part) for part in in_parts(night, EPOCHS_AT_ONCE)])
        usable = has_signal(night)
        each = moments(powers, usable)
        return against_night(powers, usable, each.cumsum(0) if self.causal else each.sum(0)[None])

    def forward(self, epochs: Tensor) -> Tensor:
        rows = epochs.flatten(0, 1).unflatten(1, (-1, BANDS))
        summaries = self.within(frames=rows[:, :FRAMES], night=rows[:, FRAMES:].flatten(1))
        return self.classify(self.across(summaries.unflatten(0, epochs.shape[:2])))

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
                features = against_night(powers, usable, sums if self.causal else so_far)
                return self(features[None])[0, -1].softmax(-1).cpu().numpy()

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
    """What each epoch adds to the night's count, sum and sum of squares: (epochs, 3, bands)."""
    level = powers.mean(1, keepdim=True).double()
    return torch.cat([torch.ones_like(level), level, level * level], dim=1) * usable


def against_night(powers: Tensor, usable: Tensor, sums: Tensor) -> Tensor:
    """A row for each epoch: its frames less the night's mean, that mean's shape, and its spread."""
    mean, square = (sums[:, 1:] / sums[:, :1].clamp(min=1)).split(1, dim=1)
    spread = (square - mean * mean).clamp(min=1e-4).sqrt()
    night = torch.cat([(mean - mean.mean(2, keepdim=True)) / 2, spread], dim=1).float()
    departure = (powers - mean.float()).clamp(-8, 8) * usable
    return torch.cat([departure, night.expand(powers.shape[0], -1, -1)], dim=1).flatten(1)


class WithinEpoch(nn.Module):
    """Sums an epoch up: what goes on throughout by a mean, and what is brief by a maximum."""

    def __init__(self) -> None:
        super().__init__()
        self.first, self.night = Conv(BANDS, 64, 3, padding=0), Linear(2 * BANDS, 64, bias=False)
        self.rest = nn.Sequential(
            nn.ReLU(), Conv(64, 64, 3, 2, padding=0), nn.ReLU(), Conv(64, 64, 3), nn.ReLU()
        )
        self.summarise = nn.Sequential(Dropout(0.1), Linear(2 * 64 + BANDS, WIDTH))

    def forward(self, frames: Tensor, night: Tensor) -> Tensor:
        x = self.rest(self.first(frames.mT) + self.night(night)[..., None]).mT
        return self.summarise(torch.cat([x.mean(1), x.max(1).values, frames.mean(1)], dim=1))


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
