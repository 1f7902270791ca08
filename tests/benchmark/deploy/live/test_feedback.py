from datetime import UTC, datetime, time

import pytest

from hypnobench.benchmark.deploy.live.feedback import Feedback, Rule
from hypnobench.datasets.night import N1, N2, N3, REM, UNSCORED, W

START = datetime(2024, 1, 10, 23, 50, tzinfo=UTC)


def command(name, stages, **rule):
    feedback = Feedback(Rule(**rule), START)
    return "".join(feedback.follow(stage) or "-X"[feedback.commands[name]] for stage in stages)


@pytest.mark.parametrize(
    ("stages", "noise"),
    [
        ([W, N1, N2, N2, N2], "XXX--"),
        ([N1, N2, W, N2, N2, UNSCORED, N2, N2, N3], "XXXXXXXX-"),
        ([N2, N2, N2, W, W, N1, W, W, W, N1], "XX------XX"),
    ],
)
def test_white_noise_plays_until_sleep_is_stable(stages, noise):
    assert command("white_noise", stages, stable_minutes=1.5) == noise


@pytest.mark.parametrize(
    ("stages", "first"),
    [
        ([N2] * 50, 35),  # the 36th epoch ends at 00:08, where the window opens
        ([N3] * 36 + [REM, N1] + [N3] * 12, 37),
        ([N3] * 50, 39),  # the 40th ends at 00:10
        ([UNSCORED] * 50, 39),
    ],
)
def test_the_light_comes_in_light_sleep_within_the_window_or_at_its_end(stages, first):
    light = command("wake_light", stages, alarm=time(0, 10), alarm_window=2)
    assert light == "-" * first + "X" * (50 - first)


def test_the_light_is_not_late_for_an_alarm_inside_an_epoch():
    assert command("wake_light", [N3] * 3, alarm=time(23, 51, 20)) == "-XX"


def test_the_light_ends_the_noise_and_needs_an_alarm():
    assert command("white_noise", [W] * 3, alarm=time(23, 51)) == "X--"
    assert "X" not in command("wake_light", [N2] * 2880)
