"""The rule that turns stages into commands for the device."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from math import inf

from hypnobench.datasets.night import EPOCH_SECONDS, N1, N2, UNSCORED, W

LIGHT_SLEEP = (N1, N2)


@dataclass(frozen=True, kw_only=True)
class Rule:
    stable_minutes: float = 5
    alarm: time | None = None
    alarm_window: float = 30


class Feedback:
    """One night's white noise and wake light. Its clock is the signal, so a replay acts alike."""

    def __init__(self, rule: Rule, start: datetime) -> None:
        self.rule = rule
        self.start = start
        self.seconds = 0
        self.stable = False
        self.contrary_seconds = 0  # of unbroken wake while sleep is stable, or of sleep before
        self.wake_light = False

    @property
    def commands(self) -> dict[str, bool]:
        return {"white_noise": not (self.stable or self.wake_light), "wake_light": self.wake_light}

    @property
    def alarm_seconds(self) -> float:
        """From the night's start to the next time that the clock shows the alarm."""
        if self.rule.alarm is None:
            return inf
        alarm = datetime.combine(self.start.date(), self.rule.alarm, self.start.tzinfo)
        if alarm <= self.start:
            alarm += timedelta(days=1)
        return alarm.timestamp() - self.start.timestamp()  # true across a change of the clocks

    def follow(self, stage: int) -> None:
        """Take the stage of the epoch that has just ended."""
        self.seconds += EPOCH_SECONDS
        contrary = stage != UNSCORED and (stage == W) == self.stable
        self.contrary_seconds = self.contrary_seconds + EPOCH_SECONDS if contrary else 0
        if contrary and self.contrary_seconds >= self.rule.stable_minutes * 60:
            self.stable, self.contrary_seconds = not self.stable, 0

        left = self.alarm_seconds - self.seconds
        last_chance = left < EPOCH_SECONDS
        if last_chance or (stage in LIGHT_SLEEP and left <= self.rule.alarm_window * 60):
            self.wake_light = True
