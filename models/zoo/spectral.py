"""Band powers with context, into a logistic regression: the floor that a network has to beat.

Every feature is a ratio, or is taken relative to the night's mean, so the gain does not matter.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import PositiveFloat

from hypnobench.datasets.night import STAGES, UNSCORED, Night, Signal, Stages, flat_epochs
from hypnobench.models.contract import Arrays, Model, Probabilities, Training

Features = NDArray[np.float64]

RATE = 100
WINDOW = 2 * RATE
BAND_EDGES = (0.5, 2, 4, 6, 8, 10, 12, 14, 16, 20, 25, 30)  # Hz
BURST_BANDS = ((0.5, 4), (4, 8), (8, 12), (12, 16), (16, 30))
CONTEXT = (2, 10)  # epochs that are averaged on each side
OUTLIER = 4  # standard deviations, beyond which a feature says nothing more
MOST_EPOCHS = 500_000  # to fit on: about a thousand for each coefficient
NEVER = -1e4  # the logit of a stage that training did not show


class Spectral(Model):
    """`causal` uses the past alone, for live scoring. `penalty` is the L2 on the coefficients."""

    needs_rate = RATE
    skips_flat = True
    citation = "No paper: this suite's baseline, with scikit-learn's LogisticRegression."
    deviations = ("Of more than 500,000 training epochs, every second, third or so is fitted on.",)

    def __init__(self, rate: float, causal: bool = False, penalty: PositiveFloat = 10.0) -> None:
        super().__init__(rate)
        self.causal, self.penalty = causal, penalty
        self.lookahead = 0 if causal else None
        width = self.with_context(describe(np.zeros((1, 2 * WINDOW), np.float32))).shape[1]
        self.mean, self.spread = np.zeros(width), np.ones(width)
        self.weight, self.bias = np.zeros((len(STAGES), width)), np.zeros(len(STAGES))

    def fit(self, train: Sequence[Night], validation: Sequence[Night], training: Training) -> None:
        from sklearn.linear_model import LogisticRegression  # slow to import; only fitting needs it

        features, stages = self.gather(train, training)
        self.mean = features.mean(axis=0)
        self.spread = np.array([column.std() for column in features.T]) + 1e-3
        for block in np.array_split(features, 100):  # in place, as a copy would double the memory
            block[:] = self.standardise(block)

        seen = np.unique(stages)
        self.weight, self.bias = np.zeros_like(self.weight), np.full(len(STAGES), NEVER)
        self.bias[seen] = 0
        if len(seen) > 1:
            fitted = LogisticRegression(C=1 / self.penalty, max_iter=2000)
            fitted.fit(features, stages)
            told = seen[-len(fitted.coef_) :]  # of two stages, only the second has coefficients
            self.weight[told], self.bias[told] = fitted.coef_, fitted.intercept_

    def gather(self, train: Sequence[Night], training: Training) -> tuple[Features, Stages]:
        """The scored epochs, or of a large corpus an even share of them."""
        scored = [np.flatnonzero(night.stages != UNSCORED) for night in train]
        every = max(-(-sum(map(len, scored)) // MOST_EPOCHS), 1)
        chosen = [epochs[::every] for epochs in scored]
        features, filled = np.empty((sum(map(len, chosen)), len(self.mean))), 0
        for done, (night, epochs) in enumerate(zip(train, chosen, strict=True)):
            training.progress(done / (len(train) + 1), "band powers")
            rows = self.with_context(describe(night.signal))[epochs]
            features[filled : filled + len(rows)] = rows
            filled += len(rows)
        stages = [night.stages[epochs] for night, epochs in zip(train, chosen, strict=True)]
        return features, np.concatenate(stages)

    def predict(self, signal: Signal) -> Probabilities:
        return self.classify(self.with_context(describe(signal)))

    def stream(self) -> Callable[[Signal], Probabilities]:
        past: list[Features] = []

        def stage(epoch: Signal) -> Probabilities:
            past.append(describe(epoch[None]))
            return self.classify(self.with_context(np.concatenate(past))[-1:])[0]

        return stage

    def with_context(self, features: Features) -> Features:
        """Each epoch's shape, and how it and its neighbours depart from the night's mean."""
        usable = ~np.isnan(features[:, :1])
        features = np.nan_to_num(features)
        night = len(features)
        mean = _mean_between(features, usable, -night, 0 if self.causal else night)
        departure = (features - mean) * usable
        spans = [(-epochs, -1) for epochs in CONTEXT]
        spans += [] if self.causal else [(1, epochs) for epochs in CONTEXT]
        around = [_mean_between(departure, usable, *span) for span in spans]
        return np.hstack([features[:, 1:], departure, *around])

    def standardise(self, features: Features) -> Features:
        return np.clip((features - self.mean) / self.spread, -OUTLIER, OUTLIER)

    def classify(self, features: Features) -> Probabilities:
        logits = self.standardise(features) @ self.weight.T + self.bias
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return (odds / odds.sum(axis=1, keepdims=True)).astype(np.float32)

    def to_arrays(self) -> Arrays:
        return {"mean": self.mean, "spread": self.spread, "weight": self.weight, "bias": self.bias}

    def from_arrays(self, arrays: Arrays) -> None:
        for name, ours in self.to_arrays().items():
            setattr(self, name, arrays[name].reshape(ours.shape))

    def count_parameters(self) -> int:
        return self.weight.size + self.bias.size


def describe(signal: Signal) -> Features:
    """A row for each epoch: its log power, then the shape of its spectrum. NaN where it is flat."""
    windows = sliding_window_view(signal, WINDOW, axis=1)[:, :: WINDOW // 2]
    windows = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(WINDOW)
    power = np.abs(np.fft.rfft(windows)) ** 2
    hertz = np.fft.rfftfreq(WINDOW, 1 / RATE)

    def bands(edges: Sequence[tuple[float, float]]) -> Features:
        summed = power @ np.stack([(low <= hertz) & (hertz < high) for low, high in edges], axis=1)
        # The floor, far below any EEG's weakest band, keeps rounding noise out of the logarithm.
        return summed + 1e-6 * summed.sum(axis=2).mean(axis=1)[:, None, None] + 1e-30

    # Averaging logarithms over the windows keeps a brief artefact from filling the epoch.
    typical = np.exp(np.log(bands(list(pairwise(BAND_EDGES)))).mean(axis=1))
    total = typical.sum(axis=1, keepdims=True)
    share = typical / total
    entropy = -(share * np.log(share)).sum(axis=1, keepdims=True)
    # Spindles, K-complexes and arousals are brief: they show as unevenness between the windows.
    broad = bands(BURST_BANDS)
    bursts = np.log(np.log(broad.mean(axis=1)) - np.log(broad).mean(axis=1) + 0.05)
    features = np.hstack([np.log(total), np.log(share), entropy, bursts])
    features[flat_epochs(signal)] = np.nan
    return features


def _mean_between(values: Features, usable: NDArray[np.bool_], first: int, last: int) -> Features:
    """For each epoch, the mean of the usable ones from `first` to `last` epochs after it."""
    sums = np.pad(np.hstack([values, usable]).cumsum(axis=0), ((1, 0), (0, 0)))
    epochs = np.arange(len(values))
    span = (
        sums[(epochs + last + 1).clip(0, len(values))] - sums[(epochs + first).clip(0, len(values))]
    )
    return span[:, :-1] / np.maximum(span[:, -1:], 1)
