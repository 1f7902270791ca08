"""A learnt filterbank and two bidirectional LSTMs: one within each epoch, one across epochs."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from hypnobench.models.layers import AttentionPool, Dropout, Spectrogram
from hypnobench.models.layers.loops import in_turn
from hypnobench.models.networks.bases import SequenceNetwork
from hypnobench.models.recipe import Augmentation, Phase

FRAMES, FILTERS, UNITS = 29, 32, 64

TRAIN = Phase(
    passes=10,
    sampler="sliding",
    batch=32,
    lr=1e-4,
    l2=1e-3 / 32,  # the authors sum the loss over the batch, and we take its mean
    l2_on=("within.*", "pool.*", "across.*", "classify.*"),
    validate_every=100,
    keep="acc",
)
GAINS = (Augmentation("gain", 0.7, 1.4, chance=1),)


class SeqSleepNet(SequenceNetwork):
    needs_rate = 100
    citation = (
        "Phan, Andreotti, Cooray, Chén and De Vos. SeqSleepNet: end-to-end hierarchical recurrent "
        "neural network for sequence-to-sequence automatic sleep staging. IEEE TNSRE 27(3), 2019."
    )
    deviations = (
        "The recurrent cells are LSTMs, as in the authors' code, where the paper says GRU.",
        "It takes one EEG channel. The paper's takes EEG, EOG and EMG.",
        "The band-pass of 0.3 to 40 Hz is left out. A fixed filter adds a constant to each bin "
        "of the spectrogram, which standardising the bin takes away again.",
        "Flat epochs are scored too; the authors drop them.",
        "The windows' log-probabilities are averaged, not summed. The stage is the same, and its "
        "probability is not made twenty times too sure.",
        "The quick recipe has windows of 5 epochs, more L2 and random gains. Without those it "
        "learns a few nights by heart.",
    )
    recipes = {
        "paper": (TRAIN,),
        "quick": (TRAIN.quick(60, batch=16, lr=1e-2, dropout=True, l2=3e-3, augment=GAINS),),
    }
    recipe_settings = {"quick": {"window": 5}}

    def __init__(self, rate: float, *, window: int = 20) -> None:
        super().__init__(rate, window=window)
        self.spectrogram = Spectrogram()
        self.filterbank = Filterbank(self.spectrogram.bins)
        self.within = NormedLSTMs(FILTERS, FRAMES)
        self.pool = AttentionPool(2 * UNITS)
        self.across = NormedLSTMs(2 * UNITS, window)
        self.classify = nn.ModuleList(nn.Linear(2 * UNITS, 5) for _ in range(window))

    def encode(self, epochs: Tensor) -> Tensor:
        return self.pool(self.within(self.filterbank(self.spectrogram(epochs))))

    def relate(self, features: Tensor) -> Tensor:
        places = zip(self.classify, self.across(features).unbind(1), strict=True)
        return torch.stack([classify(x) for classify, x in places], dim=1)


class Filterbank(nn.Module):
    """Learnt positive weights, each filter's under a fixed triangle."""

    triangles: Tensor

    def __init__(self, bins: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(bins, FILTERS))
        edges = (2 * bins - 1) * torch.arange(FILTERS + 2) // (2 * FILTERS + 2)
        left, peak, right, at = edges[:-2], edges[1:-1], edges[2:], torch.arange(bins)[:, None]
        slopes = torch.minimum((at - left) / (peak - left), (right - at) / (right - peak))
        self.register_buffer("triangles", slopes.clamp(min=0), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        return x @ (self.weight.sigmoid() * self.triangles)


class NormedLSTMs(nn.Module):
    """Both directions side by side, with recurrent batch norm (Cooijmans et al., 2017)."""

    def __init__(self, inputs: int, steps: int) -> None:
        super().__init__()
        self.dropout = Dropout(0.25)
        self.project, self.recurrent = orthogonal(inputs), orthogonal(UNITS)
        self.input_norm = StepNorm(4 * UNITS, steps, offset=None)
        remembering = torch.tensor([0.0, 1, 0, 0]).repeat_interleave(UNITS)  # an open forget gate
        self.recurrent_norm = StepNorm(4 * UNITS, steps, offset=remembering)
        self.cell_norm = StepNorm(UNITS, steps, offset=torch.zeros(UNITS))

    def forward(self, x: Tensor) -> Tensor:
        """(batch, steps, inputs) to (batch, steps, 2 x units)."""
        both = self.dropout(torch.stack([x, x.flip(1)], dim=2)).transpose(0, 1)
        norms = (self.input_norm, self.recurrent_norm, self.cell_norm)
        statistics = [each for norm in norms for each in norm.by_step()]
        state = torch.zeros(2, x.shape[0], 2, UNITS, device=x.device)
        forwards, backwards = in_turn(self.advance, state, [both, *statistics]).unbind(2)
        return self.dropout(torch.cat([forwards, backwards.flip(0)], dim=2).transpose(0, 1))

    def advance(self, state: Tensor, step: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        (output, cell), (x, *statistics) = state.unbind(), step
        gates = self.input_norm.at(each_times(x, self.project), *statistics[:2])
        gates = gates + self.recurrent_norm.at(each_times(output, self.recurrent), *statistics[2:4])
        i, f, g, o = gates.chunk(4, dim=2)
        cell = f.sigmoid() * cell + i.sigmoid() * g.tanh()
        output = o.sigmoid() * self.cell_norm.at(cell, *statistics[4:]).tanh()
        return torch.stack([output, cell]), output


class StepNorm(nn.BatchNorm1d):
    """Batch norm of (batch, 2, width), with one scale but statistics of its own for each step."""

    momentum: float

    def __init__(self, width: int, steps: int, offset: Tensor | None) -> None:
        super().__init__(steps * 2 * width, eps=1e-3, momentum=0.05, affine=False)
        self.steps = steps
        self.scale = nn.Parameter(torch.full((2 * width,), 0.1))
        self.offset = None if offset is None else nn.Parameter(offset.repeat(2))

    def by_step(self) -> list[Tensor]:
        """The means and the variances, each with a row for every step."""
        return [self.get_buffer(f"running_{name}").view(self.steps, -1) for name in ("mean", "var")]

    def at(self, x: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
        settings = self.scale, self.offset, self.training, self.momentum, self.eps
        return F.batch_norm(x.flatten(1), mean, variance, *settings).view(x.shape)


def orthogonal(inputs: int) -> nn.Parameter:
    """The weights of four gates, for each direction."""
    weights = [nn.init.orthogonal_(torch.empty(inputs, 4 * UNITS)) for _ in range(2)]
    return nn.Parameter(torch.stack(weights))


def each_times(x: Tensor, weights: Tensor) -> Tensor:
    """(batch, 2, inputs) times each direction's own matrix."""
    return (x.transpose(0, 1) @ weights).transpose(0, 1)
