import json

import numpy as np
import pytest
from torch import nn

from hypnobench.models import EpochNetwork, check
from hypnobench.models.registry.catalogue import BUILTIN

from support.runs import Centroids


@pytest.mark.parametrize("name", BUILTIN)
@pytest.mark.slow
def test_every_model_keeps_the_contract(name):
    checks = check(name)
    assert checks["passed"].all(), checks["cause"].tolist()


class Crashes(Centroids):
    def fit(self, train, validation, training):
        raise RuntimeError("no")


class NeedsTwoEpochs(Centroids):
    def predict(self, epochs):
        return super().predict(epochs).squeeze()


class DropsTheTail(Centroids):
    def predict(self, epochs):
        return super().predict(epochs)[:500]


class Unseeded(Centroids):
    def fit(self, train, validation, training):
        super().fit(train, validation, training)
        self.means += np.random.default_rng().normal(0, 0.01, 5)


class SavesTooLittle(Centroids):
    def fit(self, train, validation, training):
        super().fit(train, validation, training)
        self.sharpness = 9


class Counts(Centroids):
    seen = 0

    def predict(self, epochs):
        self.seen += 1
        return super().predict(epochs)

    def to_arrays(self):
        return super().to_arrays() | {"seen": np.array([self.seen])}


class ScalesByFirstNight(Centroids):
    gain = None

    def predict(self, epochs):
        self.gain = self.gain or 1 + epochs[0].std() / 1000
        return super().predict(epochs * self.gain)


class Peeks(Centroids):
    lookahead = 1

    def features(self, epochs):
        sizes = super().features(epochs)
        return sizes + 0.01 * np.r_[sizes[2:], 0, 0][: len(sizes)]


class PeeksHonestly(Peeks):
    lookahead = 2


class ScalesByWholeNight(Centroids):
    def features(self, epochs):
        return super().features(epochs) + 0.01 * np.log(epochs.std() + 1)


class DividesBySize(Centroids):
    def features(self, epochs):
        return super().features(epochs) * epochs.std(axis=1) / epochs.std(axis=1)


class Deaf(EpochNetwork):
    needs_rate = 10

    def build(self, samples):
        return nn.Sequential(nn.Flatten(), nn.Threshold(1e9, 0), nn.Linear(samples, 5))


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("model", "failed"),
    [
        (Centroids, []),
        (PeeksHonestly, []),
        (NeedsTwoEpochs, ["every-epoch", "look-ahead"]),
        (DropsTheTail, ["every-epoch"]),
        (Unseeded, ["same-seed"]),
        (SavesTooLittle, ["save-and-load"]),
        (Counts, ["no-state-change"]),
        (ScalesByFirstNight, ["independent-nights"]),
        (Peeks, ["look-ahead"]),
        (ScalesByWholeNight, ["look-ahead"]),
        (DividesBySize, ["flat-signal"]),
        (Deaf, ["learns"]),
    ],
)
def test_each_check_catches_its_fault(model, failed):
    assert check(model).query("not passed")["check"].tolist() == failed


def test_a_model_that_cannot_train_passes_nothing():
    checks = check(Crashes)
    assert not checks["passed"].any()
    assert checks["cause"][0].startswith("RuntimeError: no (test_checks.py, line")


def test_the_command_fails_when_a_check_does(bench, tmp_path):
    (path := tmp_path / "lazy.py").write_text(
        "from support.runs import Centroids\n"
        "class Lazy(Centroids):\n"
        "    def features(self, epochs): return 0 * epochs[:, 0]\n"
    )
    code, out, _ = bench("check", path, "--json")
    assert code == 1
    assert [row["check"] for row in json.loads(out) if not row["passed"]] == ["learns"]
