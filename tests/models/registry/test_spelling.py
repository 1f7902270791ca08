"""Settings that are classes, functions or other objects."""

import json
import sys
from functools import partial

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

from hypnobench.benchmark import run
from hypnobench.benchmark.store.files import read_runs
from hypnobench.datasets import InputError
from hypnobench.models import EpochNetwork, Phase, Stager, check, describe
from hypnobench.models.registry.setups import Setup
from hypnobench.models.registry.spelling import spelled
from hypnobench.models.weights import read_weights, write_weights

from support.runs import RATE, toy_dataset

SIGNAL = np.random.default_rng(0).normal(size=(3, 30 * RATE)).astype(np.float32)


def halve(x):
    return x / 2


class Cube(nn.Module):
    def forward(self, x):
        return x**3


class Choosy(EpochNetwork):
    recipes = {"paper": (Phase(passes=1, steps=2, batch=8),)}

    def __init__(self, rate, act=nn.GELU, squash=halve, last: nn.Module | None = None):
        self.act, self.squash = act, squash
        super().__init__(rate)
        self.last = last or nn.Identity()

    def build(self, samples):
        return nn.Sequential(nn.Flatten(), nn.Linear(samples, 8), self.act(), nn.Linear(8, 5))

    def forward(self, epochs):
        return self.last(super().forward(self.squash(epochs)))


def saved(path, **changes):
    stager = Stager.untrained(Setup.of(Choosy, changes=changes), RATE)
    stager.save(path)
    return stager.predict(SIGNAL)


def test_each_class_makes_its_own_run_whose_weights_load(tmp_path):
    dataset = toy_dataset()
    for act in (nn.GELU, nn.Tanh, nn.Identity, "torch.nn.Tanh"):
        run(Choosy, dataset, changes={"act": act}, fold=0, results=tmp_path)
    runs = read_runs(tmp_path)
    assert len({each.nights[0].probabilities.tobytes() for each in runs}) == len(runs) == 3
    for each in runs:
        again = Stager.load(each.folds[0].files.weights, Choosy).predict(dataset.nights[0].signal)
        np.testing.assert_allclose(again, each.nights[0].probabilities, atol=1e-3)


def test_values_that_differ_are_spelt_differently_and_equal_ones_alike():
    def values():
        torch.manual_seed(0)
        return [
            *(nn.ReLU, nn.ReLU(), nn.LeakyReLU(0.1), nn.LeakyReLU(0.2), functional.relu, Cube),
            *(partial(nn.LeakyReLU, 0.1), partial(nn.LeakyReLU, 0.2), [nn.ReLU, nn.Tanh], halve),
            *(lambda x: x + 1, lambda x: x + 2, nn.Linear(2, 2), nn.Linear(2, 2), np.float32),
            *(np.arange(3), np.arange(4), {"a", "b", "c"}, {"act": nn.ELU}, np.tanh, np.sin, abs),
        ]

    first, second = ([json.dumps(spelled(value)) for value in values()] for _ in range(2))
    assert first == second
    assert len(set(first)) == len(first)
    assert not any("/" in text or "0x" in text for text in first)


def test_a_function_as_a_default_can_be_described_checked_and_changed(tmp_path):
    assert describe(Choosy)["parameters"] == 300 * 10 * 8 + 8 + 45
    assert check(Choosy).set_index("check")["passed"]["save-and-load"]
    expected = saved(tmp_path / "w", squash=torch.tanh)
    np.testing.assert_array_equal(Stager.load(tmp_path / "w", Choosy).predict(SIGNAL), expected)
    with pytest.raises(InputError, match=r"like torch\.nn\.Tanh"):
        Setup.of(Choosy, changes={"squash": "tanh"})


def test_a_models_page_spells_a_class_as_set_takes_it(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "picky.py").write_text(
        "from torch import nn\nfrom hypnobench.models import Model\nclass Picky(Model):\n"
        "    def __init__(self, rate, act=nn.ELU, sizes=(1, 2)): super().__init__(rate)\n"
    )
    assert "act=torch.nn.ELU sizes=1,2" in bench("models", tmp_path / "picky.py").out


@pytest.mark.parametrize(("key", "thing"), [("act", Cube), ("last", nn.LeakyReLU(0.3))])
def test_an_object_of_ones_own_must_be_given_back(tmp_path, key, thing):
    expected = saved(tmp_path / "w", **{key: thing})
    with pytest.raises(InputError, match=f"objects={{'{key}'"):
        Stager.load(tmp_path / "w", Choosy)
    with pytest.raises(InputError, match="Give that object"):
        Stager.load(tmp_path / "w", Choosy, objects={key: nn.Tanh})
    stager = Stager.load(tmp_path / "w", Choosy, objects={key: thing})
    np.testing.assert_array_equal(stager.predict(SIGNAL), expected)


@pytest.mark.parametrize("name", ["os.system", "torch.load", "torch.hub.load", f"{__name__}.Cube"])
def test_weights_cannot_name_other_code(tmp_path, name):
    saved(tmp_path / "w")
    card, arrays = read_weights(tmp_path / "w")
    write_weights(tmp_path / "w", card.model_copy(update={"settings": {"act": name}}), arrays)
    with pytest.raises(InputError, match="do not fit"):
        Stager.load(tmp_path / "w", Choosy)


@pytest.mark.parametrize("act", [nn.GELU, nn.Tanh])
def test_weights_that_call_a_class_type_still_load(tmp_path, act):
    expected = saved(tmp_path / "w", act=act)
    card, arrays = read_weights(tmp_path / "w")
    settings = card.settings | {"act": "type", "squash": "function"}
    update = {"settings": settings, "changes": dict.fromkeys(card.changes, "type")}
    write_weights(tmp_path / "w", card.model_copy(update=update), arrays)
    if card.changes:
        with pytest.raises(InputError, match="objects="):
            Stager.load(tmp_path / "w", Choosy)
    stager = Stager.load(tmp_path / "w", Choosy, objects=dict.fromkeys(card.changes, act))
    np.testing.assert_array_equal(stager.predict(SIGNAL), expected)


def test_a_layer_given_as_a_setting_starts_afresh_in_every_fold(tmp_path):
    last = nn.PReLU()
    run(Choosy, toy_dataset(), changes={"last": last}, folds=2, results=tmp_path)
    assert not read_runs(tmp_path)[0].missing
    assert last.weight.item() == 0.25
