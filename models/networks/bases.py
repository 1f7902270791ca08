"""Neural networks as models: subclass one of these, and the shared loop trains it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor, nn

from hypnobench.datasets.common.errors import InputError
from hypnobench.datasets.night import STAGES, Night, Signal, epoch_samples
from hypnobench.models.contract import Arrays, History, Probabilities, Training
from hypnobench.models.kernels.dispatch import any_layout
from hypnobench.models.layers import Linear
from hypnobench.models.layers.loops import EPOCHS_AT_ONCE, in_parts
from hypnobench.models.networks.origins import noting_lines
from hypnobench.models.networks.streaming import Stream, joined, row_of
from hypnobench.models.recipe import COMMON, QUICK, Kernels, Recipe
from hypnobench.models.training import loop, norms
from hypnobench.models.training.trainable import Trainable

PROJECTED = 128  # the width of the points that a contrastive phase compares
STAGING = ("predict", "stage_night", "windows", "stage_windows")  # a subclass may have its own


class Network(Trainable):
    """`forward` takes (batch, epochs, samples) and gives logits (batch, window, 5).

    The epochs are the window, with `context` more on either side and `before` more in front.
    A night is staged in consecutive windows, with its first and last epoch repeated as needed.
    """

    has_layers = True
    _adapts = False

    def __init__(self, rate: float, *, window: int = 1, context: int = 0, before: int = 0) -> None:
        super().__init__(rate)
        if window < 1:
            raise InputError(f"--set window={window}: a window holds at least one epoch.")
        self.window, self.context, self.epochs_before = window, context, before
        self.lookahead = window - 1 + context
        self.lookback = self.lookahead + before

    def views(self, windows: Tensor) -> dict[str, Tensor]:
        """What `Model.explain` gives, from all of a night's windows."""
        return {}

    def windows(self, night: Tensor) -> Tensor:
        return self._cut(night, self.window, self.context)

    def _cut(self, night: Tensor, window: int, context: int) -> Tensor:
        """The scaled night as (windows, epochs, samples)."""
        epochs = night.shape[0]
        starts = torch.arange((epochs + window - 1) // window) * window
        within = torch.arange(-context - self.epochs_before, window + context)
        return self._given(night)[(starts[:, None] + within).clamp(0, epochs - 1)]

    def stage_windows(self, windows: Tensor) -> Tensor:
        """Logits (epochs, 5) for a night's consecutive windows."""
        parts = in_parts(windows, EPOCHS_AT_ONCE // (self.window + self.epochs_before))
        return torch.cat([self(part) for part in parts]).flatten(0, 1)

    def stage_night(self, night: Tensor) -> Tensor:
        """Microvolts (epochs, samples) to probabilities (epochs, 5)."""
        logits = self.stage_windows(self.windows(night))
        return logits[torch.arange(night.shape[0])].float().softmax(-1)

    def part(self, name: str, contrastive: bool = False) -> "Network":
        features = getattr(dict(self.named_children()).get(name), "features", None)
        if not isinstance(features, int):
            raise InputError(f"The network has no part {name!r} that states its `features`.")
        return _Part(
            self, name, _projection(features) if contrastive else Linear(features, len(STAGES))
        )

    @classmethod
    def all_recipes(cls) -> Mapping[str, Recipe]:
        return {"paper": COMMON, "quick": QUICK, **cls.recipes, "common": COMMON}

    @classmethod
    @contextmanager
    def seeded(cls, seed: int) -> Iterator[None]:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield

    def fit(
        self, train: Sequence[Night], validation: Sequence[Night], training: Training
    ) -> History:
        return loop.fit(self, train, validation, training)

    def predict(self, signal: Signal, kernels: Kernels = "float32") -> Probabilities:
        with self._evaluating(signal, kernels) as night:
            return self._for_night(signal).stage_night(night).cpu().numpy()

    def stream(self) -> Callable[[Signal], Probabilities]:
        own_way = any(getattr(type(self), step) is not getattr(Network, step) for step in STAGING)
        if own_way or self._adapts:
            return super().stream()
        return Stream(self._advance, None if self.lookback is None else self.lookback + 1)

    def _advance(
        self, streams: Sequence[Stream], signal: Signal, kernels: Kernels
    ) -> Probabilities:
        with self._evaluating(signal, kernels) as epochs:
            return self._live_logits(streams, epochs).float().softmax(-1).cpu().numpy()

    def _live_logits(self, streams: Sequence[Stream], epochs: Tensor) -> Tensor:
        """(streams, 5) for the next epoch of each, which is added to what it remembers."""
        windows, newest = [], []
        for number, (stream, epoch) in enumerate(zip(streams, epochs, strict=True)):
            stream.recent.append(epoch.clone())
            windows.append(self.windows(torch.stack([*stream.recent]))[-1])
            newest.append(number * self.window + (len(stream.recent) - 1) % self.window)
        return self.stage_windows(torch.stack(windows))[newest]

    def explain(self, signal: Signal) -> Arrays:
        with self._evaluating(signal) as night:
            views = self._for_night(signal).views(self.windows(night))
        return {name: view[: len(signal)].cpu().numpy() for name, view in views.items()}

    def to_arrays(self) -> Arrays:
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}

    def from_arrays(self, arrays: Arrays) -> None:
        self.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})

    def adapt_to_nights(self) -> bool:
        if norms.batch_norms(self):
            self._adapts, self.lookahead = True, None
        return self._adapts

    def count_parameters(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())

    def _for_night(self, signal: Signal) -> "Network":
        return norms.adapted(self, signal) if self._adapts else self

    @contextmanager
    def _evaluating(self, signal: Signal, kernels: Kernels = "float32") -> Iterator[Tensor]:
        self.eval()
        with torch.no_grad(), self._computing(kernels):
            yield torch.tensor(signal, dtype=torch.float32, device=self.device)


class EpochNetwork(Network):
    """Any module that maps one epoch (batch, 1, samples) to logits (batch, 5)."""

    def __init__(self, rate: float) -> None:
        super().__init__(rate)
        with noting_lines(self.build):  # no line of the user's runs when a layer fails
            self.module = self.build(epoch_samples(rate))

    def build(self, samples: int) -> nn.Module:
        raise NotImplementedError

    def forward(self, epochs: Tensor) -> Tensor:
        with any_layout(self.module):
            return self.module(epochs).contiguous().unsqueeze(1)


class StatefulNetwork(Network):
    """`forward(epochs, state)` gives logits and the state (..., batch, units) for what follows.

    A night is one row, a whole number of windows long, and its state starts as None.
    """

    def teach(self, epochs: Tensor, stages: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor]:
        return self(epochs, state)

    def stage_windows(self, windows: Tensor) -> Tensor:
        state, logits = None, []
        for part in in_parts(windows, 3 * EPOCHS_AT_ONCE // self.window):
            row, state = self(part.flatten(0, 1)[None], state)
            logits.append(row[0])
        return torch.cat(logits)

    def stream(self) -> Callable[[Signal], Probabilities]:
        return Stream(self._advance)

    def _live_logits(self, streams: Sequence[Stream], epochs: Tensor) -> Tensor:
        rows = torch.cat([self.windows(epoch[None])[:, :1] for epoch in epochs])
        logits = epochs.new_empty(len(streams), len(STAGES))
        new = [n for n, stream in enumerate(streams) if stream.state is None]
        begun = [n for n, stream in enumerate(streams) if stream.state is not None]
        for group in filter(None, (new, begun)):
            answers, after = self(rows[group], joined([streams[n].state for n in group]))
            logits[group] = answers[:, 0].float()
            for place, n in enumerate(group):
                streams[n].state = row_of(after, place) if len(group) > 1 else after
        return logits


class SequenceNetwork(Network):
    """`encode` sums up each epoch on its own, and `relate` labels a window of those summaries.

    In staging the window slides by one epoch. An epoch's log-probabilities are averaged over all
    windows that hold it.
    """

    def __init__(self, rate: float, *, window: int) -> None:
        super().__init__(rate, window=window)

    def encode(self, epochs: Tensor) -> Tensor:
        """(epochs, samples) to (epochs, features)."""
        raise NotImplementedError

    def relate(self, features: Tensor) -> Tensor:
        """(batch, window, features) to logits (batch, window, 5)."""
        raise NotImplementedError

    def forward(self, epochs: Tensor) -> Tensor:
        return self.relate(self.encode(epochs.flatten(0, 1)).unflatten(0, epochs.shape[:2]))

    def stage_night(self, night: Tensor) -> Tensor:
        epochs = self._cut(night, 1, 0)[:, 0]
        features = torch.cat([self.encode(part) for part in in_parts(epochs, EPOCHS_AT_ONCE)])
        count = night.shape[0]
        each, places = (torch.arange(end, device=night.device) for end in (count, self.window))
        windows = in_parts((each[:, None] + places).clamp(max=count - 1), EPOCHS_AT_ONCE)
        votes = torch.cat([self.relate(features[part]) for part in windows]).float().log_softmax(-1)
        # A window that runs past the night's end has no vote, unless it is the only one.
        starts = each[:, None] - places
        counts = ((starts > 0) & (starts + self.window <= count) | (starts == 0))[..., None]
        return ((votes[starts.clamp(min=0), places] * counts).sum(1) / counts.sum(1)).softmax(-1)

    def stream(self) -> Callable[[Signal], Probabilities]:
        return Stream(self._advance, self.window)

    def _live_logits(self, streams: Sequence[Stream], epochs: Tensor) -> Tensor:
        given = torch.cat([self._given(epoch[None]) for epoch in epochs])
        windows = []
        for stream, features in zip(streams, self.encode(given), strict=True):
            stream.recent.append(features.clone())
            unfilled = self.window - len(stream.recent)
            windows.append(torch.stack([*stream.recent, *[features] * unfilled]))
        newest = [len(stream.recent) - 1 for stream in streams]
        return self.relate(torch.stack(windows))[list(range(len(streams))), newest]


def _projection(features: int) -> nn.Module:
    return nn.Sequential(Linear(features, PROJECTED), nn.ReLU(), Linear(PROJECTED, PROJECTED))


class _Part(Network):
    def __init__(self, whole: Network, name: str, head: nn.Module) -> None:
        super().__init__(whole.rate)
        self.name, self.scaling = name, whole.scaling  # type: ignore[method-assign]
        self.precompute = whole.precompute  # type: ignore[method-assign]
        self.add_module(name, whole.get_submodule(name))  # under its name, for the patterns
        self.head = head.to(whole.device)
        if whole._adapts:
            self.adapt_to_nights()

    def forward(self, epochs: Tensor) -> Tensor:
        return self.head(self.get_submodule(self.name)(epochs))
