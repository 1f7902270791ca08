from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hypnobench.models import Phase
from hypnobench.models.training.samplers import Row, Sampler, ScaledNight, Step

CYCLE = np.repeat([0, 1, 2, 3, 2, 4, -1], [60, 8, 25, 15, 15, 15, 2])


def night(number, stages):
    """Every sample tells its night and epoch: 1000 x night + epoch."""
    signal = np.repeat(1000 * number + np.arange(len(stages), dtype="f")[:, None], 30, axis=1)
    ones = np.ones_like(signal[:, :1])
    return ScaledNight(signal, np.array(stages, np.int8), ones - 1, ones)


def one_pass(nights, length, context=0, **fields):
    rng = np.random.default_rng(0)
    sampler = Sampler(nights, Phase(passes=1, **fields), length, context, rng)
    return [(step, *sampler.read(step)) for step in sampler.plan(rng)]


def stage_counts(batches):
    stages = np.concatenate([stages.ravel() for _, _, stages in batches])
    return np.bincount(stages[stages >= 0], minlength=5)


@pytest.mark.parametrize("sampler", ["windows", "lanes", "nights"])
@given(st.lists(st.integers(1, 60), min_size=1, max_size=4), st.integers(1, 12), st.integers(2, 5))
def test_a_pass_meets_every_epoch_with_its_own_label(sampler, sizes, length, batch):
    nights = [night(n, np.arange(size) % 5) for n, size in enumerate(sizes)]
    met = Counter()
    for _, signal, stages in one_pass(nights, length, sampler=sampler, batch=batch):
        ids = signal[..., 0].astype(int)
        assert (ids // 1000 == ids[:, :1] // 1000).all(), "a row stays within one night"
        assert (ids % 5 == stages)[stages >= 0].all()
        met.update(ids[stages >= 0].tolist())
    assert len(met) == sum(sizes)
    assert sampler == "windows" or set(met.values()) == {1}


@given(
    st.lists(st.builds(Row, st.integers(0, 2), st.integers(2, 7), st.integers(-9, 9)), min_size=1)
)
def test_each_row_is_read_from_its_own_night_place_and_shift(rows):
    rng = np.random.default_rng(0)
    signal, (centre, gain) = rng.random((3, 12, 30), "f"), rng.random((2, 3, 12, 1), "f")
    stages = rng.integers(5, size=(3, 12), dtype=np.int8)
    nights = list(map(ScaledNight, signal, stages, centre, gain))
    batch = Sampler(nights, Phase(passes=1), 2, 1, rng).read(Step(rows, 2))
    for (n, start, shift), samples, labels in zip(rows, *batch, strict=True):
        first, epochs = 30 * (start - 1) + shift, slice(start - 1, start + 3)
        moved = signal[n].ravel()[first : first + 120].reshape(4, 30)
        assert (samples == (moved - centre[n, epochs]) * gain[n, epochs]).all()
        assert (labels == stages[n, start : start + 2]).all()


@pytest.mark.parametrize("sampler", ["lanes", "nights"])
def test_a_state_is_carried_only_to_the_epochs_that_follow(sampler):
    nights = [night(n, np.zeros(size)) for n, size in enumerate([90, 40, 70])]
    batches = one_pass(nights, 5, sampler=sampler, batch=2)
    assert sum(not step.continues for step, _, _ in batches) == (3 if sampler == "lanes" else 2)
    for (_, before, _), (step, after, _) in pairwise(batches):
        if step.continues:
            assert (after[:, 0, 0] == before[: len(after), -1, 0] + 1).all()


def test_context_repeats_a_nights_ends():
    rows = {tuple(row) for _, x, _ in one_pass([night(0, [0, 1, 2])], 1, 2) for row in x[..., 0]}
    assert rows == {(0, 0, 0, 1, 2), (0, 0, 1, 2, 2), (0, 1, 2, 2, 2)}


def test_a_shift_moves_the_signal_by_no_more_than_it_says():
    nights = [night(n, np.zeros(30)) for n in range(20)]
    [(_, signal, _), *_] = one_pass(nights, 10, sampler="nights", batch=20, shift=3, skip=4)
    middle = signal[:, 5]
    strays = (middle != np.median(middle, axis=1, keepdims=True)).sum(1)
    assert strays.max() == 3  # at 1 Hz
    assert set(np.median(middle, axis=1) % 1000) == {5, 6, 7, 8, 9}


def test_oversampling_raises_every_stage_to_the_largest():
    counts = stage_counts(one_pass([night(0, CYCLE)], 1, balancing="oversample", batch=10))
    assert counts.tolist() == [60] * 5


def test_wake_is_sampled_down_to_the_largest_other_stage():
    counts = stage_counts(one_pass([night(0, CYCLE)], 1, balancing="undersample-wake", batch=2))
    assert counts.tolist() == [40, 8, 40, 15, 15]


def test_wake_is_sampled_down_within_each_night():
    nights = [night(0, [0] * 30 + [2] * 10), night(1, [0] * 6 + [2] * 20)]
    batches = one_pass(nights, 1, balancing="undersample-wake-by-night", batch=2)
    assert stage_counts(batches).tolist() == [10 + 6, 0, 30, 0, 0]


def test_smote_comes_near_balance_with_real_orders_of_stages():
    stages = np.tile(CYCLE, 3)
    batches = one_pass([night(0, stages), night(1, stages)], 10, balancing="smote", batch=2)
    counts = stage_counts(batches)
    assert counts.min() > 0.7 * counts.max()
    real = {tuple(stages[i : i + 10]) for i in range(len(stages))}
    assert all(tuple(row) in real for _, _, rows in batches for row in rows)


def test_smote_epochs_lie_between_real_ones_of_their_stage():
    batches = one_pass([night(0, CYCLE)], 1, balancing="smote", batch=10)
    n1 = np.concatenate([signal[stages == 1][:, 0] for _, signal, stages in batches])
    assert n1.min() >= 60 and n1.max() <= 67
    assert (n1 % 1 != 0).sum() > 40


@pytest.mark.parametrize(
    "balancing", ["oversample", "smote", "undersample-wake", "undersample-wake-by-night"]
)
@pytest.mark.parametrize("stages", [[0], [2] * 20, [0] * 20 + [1]])
def test_balancing_copes_with_missing_and_lone_stages(balancing, stages):
    counts = stage_counts(one_pass([night(0, stages)], 3, balancing=balancing, batch=2))
    assert set(np.flatnonzero(counts)) <= set(stages) and counts.sum()


def test_sliding_windows_start_at_every_epoch_where_one_fits():
    nights = [night(0, np.arange(9) % 5), night(1, [2, 2])]
    batches = one_pass(nights, 4, sampler="sliding", batch=7)
    assert sorted(batches[0][1][:, 0, 0]) == [0, 1, 2, 3, 4, 5, 1000]


@pytest.mark.parametrize("balancing", ["none", "smote"])
def test_epochs_before_a_row_lead_up_to_its_label(balancing):
    rng = np.random.default_rng(0)
    sampler = Sampler([night(0, CYCLE)], Phase(passes=1, balancing=balancing), 1, 0, rng, before=3)
    for step in sampler.plan(rng):
        signal, stages = sampler.read(step)
        real = np.array([row.night == 0 for row in step.rows])
        ids = signal[real, :, 0].astype(int)
        assert (ids == (ids[:, -1:] + [-3, -2, -1, 0]).clip(min=0)).all()
        assert (CYCLE[ids[:, -1]] == stages[real, 0]).all()
        made_up = signal[~real & (stages[:, 0] == 1), -1, 0]
        assert ((made_up >= 60) & (made_up <= 67)).all(), "between the epochs of N1"
